"""Labels that people type in several ways, such as River, river and "river."."""

import unicodedata

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.support.phrases import quoted


def plain(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold().rstrip(". ")


def labels_in(table: Table, column: int) -> np.ndarray:
    """The column's texts, each in the first spelling that it has."""
    codes, texts = pd.factorize(table.texts(column))
    first: dict[str, str] = {}
    usual = np.array([first.setdefault(plain(text), text) for text in texts], object)
    for other in np.flatnonzero(usual != texts)[:1]:
        where = f"{table.name}, column {table.listing([column])}"
        warn(f"{where}: {quoted(texts[other])} is taken to be {quoted(usual[other])}")
    return usual[codes]
