"""The train command: absl flags and an ml_collections config, to `train_agents`."""

import dataclasses
import difflib
import importlib.machinery
import importlib.util
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import jax
from absl import app, flags, logging
from ml_collections import config_flags

from dadrl_jax.experiments.accelerators.targets import CHIPS, Target
from dadrl_jax.problem.problem import Problem
from dadrl_jax.support.compile_cache import enable_compile_cache
from dadrl_jax.support.devices import give_each_core_a_device
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import is_url, local_or_bucket
from dadrl_jax.support.keywords import READING
from dadrl_jax.support.options import dashed
from dadrl_jax.training.config import TrainConfig
from dadrl_jax.training.own import Own

_CONFIG_MODULE = "dadrl_config"  # the name under which the config file is found again

_WORKDIR = flags.DEFINE_string(
    "workdir", None, "The run's folder, or a gs:// path. Default: runs/CONFIG-VARIANT."
)
_SEEDS = flags.DEFINE_list(
    "seeds",
    None,
    "Train a run for each, in WORKDIR/seed=N or in a WORKDIR with {seed}. Small networks train together.",
)
_PROFILE = flags.DEFINE_bool("profile", False, "First record a JAX trace of one update of each agent.")
_COMPILE_ONLY = flags.DEFINE_string(
    "compile-only",
    None,
    f"Train nothing: compile for NAME[:DEVICES], and print memory and time. Names: {', '.join(CHIPS)}.",
)
_POINTS = flags.DEFINE_string("points", None, "Train on samples of this file, with the config's p and r.")
_RADIUS = flags.DEFINE_string("radius", None, "With --points: the radius, such as 45km.")
_READ_OPTIONS: dict[str, flags.FlagHolder] = {
    name: (flags.DEFINE_multi_string if keyword.adds_up else flags.DEFINE_string)(
        dashed(name).lstrip("-"), None, f"With --points: as in `dadrl solve {dashed(name)}`."
    )
    for name, keyword in READING.items()
    if keyword.value and not keyword.needs
}
_DISTRIBUTED = flags.DEFINE_bool("distributed", False, "Join the other hosts of a Slurm job or a TPU slice.")
_COORDINATOR = flags.DEFINE_string("coordinator", None, "HOST:PORT of process 0, to join hosts by hand.")
_NUM_PROCESSES = flags.DEFINE_integer("num_processes", None, "With --coordinator.", lower_bound=1)
_PROCESS_ID = flags.DEFINE_integer("process_id", None, "With --coordinator: from 0.", lower_bound=0)


def main() -> None:
    """Train, or resume."""
    given = {argument.partition("=")[0].lstrip("-") for argument in sys.argv}
    is_alone = not given & {_DISTRIBUTED.name, _COORDINATOR.name}  # several processes may share their cores
    # Before the config file runs: once it has made an array, JAX's devices are fixed.
    by_core = is_alone and give_each_core_a_device()
    app.run(lambda argv: _train(argv, by_core), flags_parser=_parse)


def _cores_that_divide(batch_size: int) -> list[jax.Device] | None:
    """None where JAX has an accelerator."""
    if jax.default_backend() != "cpu":
        return None
    return jax.devices()[
        : max(count for count in range(1, jax.device_count() + 1) if batch_size % count == 0)
    ]


def _parse(argv: list[str]) -> list[str]:
    # config_flags needs --config before its overrides, and takes values only after an equals sign.
    arguments = re.sub(r"(?<![^\0])(--config[\w.]*)\0(?!-)", r"\1=", "\0".join(argv[1:])).split("\0")
    ordered = argv[:1] + sorted(filter(None, arguments), key=lambda text: not text.startswith("--config="))
    for argument in ordered:
        if argument.startswith("--config."):
            _check_key(argument.partition("=")[0].removeprefix("--config."))
    config_flags.config_flags._load_source = _load_source
    config_flags.DEFINE_config_file(
        "config", None, "FILE[:VARIANT], such as configs/mclip100.py:cpu.", sys_argv=ordered
    )
    # absl's --help lists only the main module's flags.
    for flag in {flags.FLAGS["config"], *flags.FLAGS.get_flags_for_module(__name__)}:
        flags.FLAGS.register_key_flag_for_module(argv[0], flag)
    try:
        return flags.FLAGS(ordered)
    except Exception as error:  # a config file is a program, and may raise anything
        raise InputError(f"bad flag or config: {str(error).strip().splitlines()[-1]}") from error


def _load_source(name: str, path: str) -> ModuleType:
    """In the place of ml_collections' own, which in its release 1.1 calls what Python 3.15 has removed."""
    loader = importlib.machinery.SourceFileLoader(name, path)
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(name, loader, origin=path))
    module.__file__ = path
    # A Flax module in the file is a dataclass, which looks its module up.
    sys.modules[name] = sys.modules[_CONFIG_MODULE] = module
    loader.exec_module(module)
    return module


def _check_key(key: str) -> None:
    known = [field.name for field in dataclasses.fields(TrainConfig)]
    if key not in known:
        close = difflib.get_close_matches(key, known, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(known)}"
        raise InputError(f"the config has no key {key!r}: {hint}")


def _train(argv: list[str], by_core: bool) -> None:
    if argv[1:]:
        raise InputError(f"unexpected argument {argv[1]!r}: name the config with --config=FILE")
    if not flags.FLAGS["config"].present:
        raise InputError("--config is required, such as --config=configs/mclip100.py:cpu")
    path, _, variant = config_flags.get_config_filename(flags.FLAGS["config"]).partition(":")
    config = _read_config(path)
    seeds = _seeds()
    if _COMPILE_ONLY.value is not None:
        _compile_only(config, Target.parse(_COMPILE_ONLY.value))
        return
    workdir = _WORKDIR.value or f"runs/{Path(path).stem}{'-' if variant else ''}{variant}"
    local_or_bucket("--workdir", workdir)
    logging.set_verbosity(logging.FATAL)  # Orbax narrates every save, and logs pages about one that fails
    sys.unraisablehook = _ignore_closed_loop
    _join_hosts()
    _choose_compile_cache()
    devices = _cores_that_divide(config.batch_size) if by_core else None

    from dadrl_jax.training.loop import (  # after the checks, as Orbax is slow to import
        train_agents,
        train_seeds,
    )

    if seeds:
        train_seeds(config, workdir, seeds, **_own_arguments(config), devices=devices)
        return
    train_agents(config, workdir, **_own_arguments(config), profile=_PROFILE.value, devices=devices)
    if jax.process_index() == 0:
        print(f"Trained. Use the agents with: dadrl solve FILE --method=policy-exact --agents={workdir} ...")


def _seeds() -> list[int]:
    if _SEEDS.value is None:
        return []
    if not _SEEDS.value or not all(seed.isdecimal() for seed in _SEEDS.value):
        raise InputError(f"--seeds takes whole numbers, as in 0,1,2, and not {','.join(_SEEDS.value)!r}")
    if _PROFILE.value or "seed" in config_flags.get_override_values(flags.FLAGS["config"]):
        raise InputError("--seeds goes with neither --profile nor --config.seed, which are about one run")
    return list(map(int, _SEEDS.value))


def _own_arguments(config: TrainConfig) -> dict[str, Any]:
    """For `train_agents`: what the config file's `get_arguments` gives, and the problem of --points."""
    get_arguments: Any = getattr(sys.modules[_CONFIG_MODULE], "get_arguments", lambda config: {})
    try:
        arguments = dict(get_arguments(config))
    except Exception as error:  # a config file is a program, and may raise anything
        raise InputError(f"the config's get_arguments failed: {type(error).__name__}: {error}") from error
    known = [field.name for field in dataclasses.fields(Own)]
    if unknown := arguments.keys() - known:
        raise InputError(f"get_arguments may give {', '.join(known)}, and not {min(unknown)}")
    if (problem := _own_problem(config)) is not None and "problem" in arguments:
        raise InputError("both --points and the config's get_arguments give a problem")
    return {"problem": problem} | arguments


def _compile_only(config: TrainConfig, target: Target) -> None:
    for flag in _WORKDIR, _SEEDS, _PROFILE, _DISTRIBUTED, _COORDINATOR, _NUM_PROCESSES, _PROCESS_ID:
        if flag.present:
            raise InputError(f"--compile-only runs nothing, so it takes no --{flag.name}")
    target.prepare_environment()
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)  # its entries can be read only onto a device

    from dadrl_jax.experiments.accelerators.report import compile_report

    lines, all_fit = compile_report(config, Own(**_own_arguments(config)), target)
    print("\n".join(lines))
    if not all_fit:
        raise InputError("a program does not fit: lower microbatch_size or validation_batch_size")


def _ignore_closed_loop(unraisable: Any) -> None:
    """When one array of a checkpoint fails to load, Orbax closes its event loop under the other reads."""
    if str(unraisable.exc_value) != "Event loop is closed":
        sys.__unraisablehook__(unraisable)


def _read_config(path: str) -> TrainConfig:
    if not Path(path).is_file():
        raise InputError(f"no config file at {path}")
    values: dict[str, Any] = flags.FLAGS.config.to_dict()
    for key in sorted(values):
        _check_key(key)
    return TrainConfig(**values)


def _join_hosts() -> None:
    by_hand = _COORDINATOR.value, _NUM_PROCESSES.value, _PROCESS_ID.value
    if by_hand == (None, None, None):
        if _DISTRIBUTED.value:
            try:
                jax.distributed.initialize()
            except ValueError as error:
                raise InputError(f"--distributed found no Slurm job or TPU slice ({error})") from error
        return
    address, count, index = by_hand
    if address is None or count is None or index is None or index >= count:
        raise InputError("give --coordinator, --num_processes, and a --process_id below that number")
    # By default JAX would listen on every interface, and look for a cloud.
    jax.distributed.initialize(
        address, count, index, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )


def _choose_compile_cache() -> None:
    """Of several processes, only the first writes to JAX's cache, so only it may resume without compiling.

    On GPUs the others would wait for ever for its share of the tuning, and on CPUs it would give up on them.
    """
    folder = os.environ.get("JAX_COMPILATION_CACHE_DIR", "")
    if jax.process_count() == 1 or is_url(folder):
        enable_compile_cache()
        return
    jax.config.update("jax_enable_compilation_cache", False)
    if folder and jax.process_index() == 0:
        print(
            f"Several processes keep compiled programs only in a bucket, and not in {folder}.",
            file=sys.stderr,
        )


def _own_problem(config: TrainConfig) -> Problem | None:
    options = {name: flag.value for name, flag in _READ_OPTIONS.items() if flag.value is not None}
    if _POINTS.value is None:
        if options or _RADIUS.value:
            raise InputError(
                "--radius and the flags that read a file go with --points; or set --config.radius"
            )
        return None
    if _RADIUS.value is None:
        raise InputError("--points needs a --radius, such as --radius=45km")

    from dadrl_jax.inputs.problem import read_problem

    return read_problem(_POINTS.value, p=config.p, r=config.r, radius=_RADIUS.value, **options)
