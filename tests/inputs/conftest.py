import pandas as pd
import pytest

from dadrl_jax.support.options import spelt_as


@pytest.fixture(autouse=True)
def flags_in_messages():
    """These tests call `read_problem`, and check its messages as the commands print them."""
    with spelt_as("flag"):
        yield


@pytest.fixture
def write(tmp_path):
    """Writes text, bytes or a frame to a file, and returns its path."""

    def write(content, name="table.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write
