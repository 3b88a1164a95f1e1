"""Runs in a mounted bucket and at a gs:// path. Both are local stand-ins: no test opens a socket."""

import dataclasses
import errno
import os
import socket

import numpy as np
import pytest
from etils.epath import backend
from fsspec.implementations.dirfs import DirFileSystem
from fsspec.implementations.local import LocalFileSystem
from orbax.checkpoint._src.path import gcs_utils

from dadrl_jax import InputError, plot_training, train_agents
from dadrl_jax.support.files import local_or_bucket
from dadrl_jax.training import locking

from processes import parameters, records
from tiny_config import TINY

CONFIG = dataclasses.replace(TINY, epoch_size=32, epochs=5)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    train_agents(CONFIG, folder)
    return folder


@pytest.fixture(autouse=True)
def flat(local, monkeypatch):
    """A bucket cannot rename a folder."""

    def of_files_only(rename):
        def guarded(source, target, **options):
            if os.path.isdir(source):
                raise OSError(errno.ENOTSUP, "folders cannot be renamed")
            return rename(source, target, **options)

        return guarded

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, of_files_only(getattr(os, name)))
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was tried"))


class Bucket(DirFileSystem):
    """gs://NAME is a folder, whose files cannot be appended to."""

    def _join(self, path):
        return super()._join(path.removeprefix("gs://") if isinstance(path, str) else path)

    def open(self, path, mode="rb", **options):
        assert "a" not in mode
        return super().open(path, mode, **options)


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    """In the place of each of Google's clients, so that none is made and none looks for credentials."""
    files = Bucket(str(tmp_path), LocalFileSystem(auto_mkdir=True))

    def store(path):
        return {"driver": "file", "path": files._join(os.fspath(path))}

    monkeypatch.setattr(backend._FileSystemSpecBackend, "_get_filesystem", lambda *_: files)
    monkeypatch.setattr(gcs_utils, "get_kvstore_for_gcs", store)
    monkeypatch.setattr(gcs_utils, "_get_bucket_info", lambda name: gcs_utils._BucketInfo())
    for client in ("_get_storage_client", "_get_storage_control_client"):
        monkeypatch.setattr(gcs_utils, client, lambda: pytest.fail("a cloud client was made"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "bucket"


def test_a_run_on_a_mount_saves_and_resumes(local, tmp_path):
    train_agents(dataclasses.replace(CONFIG, epochs=1), tmp_path)
    train_agents(CONFIG, tmp_path)
    np.testing.assert_array_equal(parameters(tmp_path), parameters(local))


def test_a_run_in_a_bucket_saves_resumes_and_is_read_from_there(local, bucket):
    train_agents(dataclasses.replace(CONFIG, epochs=1), "gs://bucket/run")
    train_agents(CONFIG, "gs://bucket/run")
    np.testing.assert_array_equal(parameters("gs://bucket/run"), parameters(local))
    assert records(bucket / "run") == records(local)
    assert sorted(os.listdir(bucket / "run/checkpoints")) == sorted(os.listdir(local / "checkpoints"))
    assert list((bucket / "run/tensorboard").iterdir())
    assert "run" in plot_training("gs://bucket/run").axes[0].get_title()
    assert os.listdir() == ["bucket"]


def test_a_live_run_keeps_its_bucket_and_a_killed_one_frees_it(bucket, monkeypatch):
    monkeypatch.setattr(locking, "LEASE_SECONDS", 1.0)
    folder = local_or_bucket("workdir", "gs://bucket/run")
    with locking.sole_use(folder), pytest.raises(InputError, match="another run"):
        locking.sole_use(folder).__enter__()
    (bucket / "run/.lease").write_text("of a killed run")
    with locking.sole_use(folder):
        assert (bucket / "run/.lease").read_text() != "of a killed run"
