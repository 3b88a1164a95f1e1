"""Tables joined by their ids, whatever the order of their rows."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.choices import SITE_COLUMNS
from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.roles import POSITION
from dadrl_jax.inputs.points.rows import labelled_places
from dadrl_jax.inputs.tables.kinds import is_counter
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted


def labels_of(places: Places | None) -> set[str]:
    """Every text that might be an id of one of `places`."""
    if places is None:
        return set()
    return set(places.ids).union(*map(places.reading.table.texts, _label_columns(places)))


def labels_by_row(places: Places) -> list[set[str]]:
    """The same texts, for each place."""
    columns = map(places.reading.table.texts, _label_columns(places))
    return [set(labels) for labels in zip(places.ids, *columns, strict=True)]


def keyed_by(places: Places, ids: np.ndarray, id_flag: str) -> Places:
    """`places`, known by the column that holds the most of `ids`."""
    reading, wanted = places.reading, set(ids)
    best, most = reading.column("id"), len(wanted.intersection(places.ids))
    for column in _label_columns(places) if most < len(wanted) else ():
        if (shared := len(wanted.intersection(reading.table.texts(column)))) > most:
            best, most = column, shared
    if best == reading.column("id"):
        return places
    name = None if best == reading.column("name") else reading.column("name")
    labels = dataclasses.replace(reading, roles={}).assign("id", best).assign("name", name)
    relabelled = labelled_places(labels, id_flag, False, places.ids)
    source = reading.assign("id", best).assign("name", name)
    return dataclasses.replace(places, ids=relabelled.ids, names=relabelled.names, source=source)


def require_all(places: Places, ids: np.ndarray, source: str, hint: str = "") -> None:
    """Refuse `ids`, from the table called `source`, that `places` lack."""
    if len(missing := ids[places.rows_of(ids) < 0]):
        raise InputError(
            f"{source} has the id {quoted(missing[0])}, but {places.file}, with ids like "
            f"{quoted(places.ids[0])}, does not; {len(missing):,} of {len(ids):,} have no match as text{hint}"
        )


def _label_columns(places: Places) -> list[int]:
    """A column that only counts the rows would turn a join into one by position."""
    table, measures = places.reading.table, places.reading.columns(*POSITION, "weight", *SITE_COLUMNS)
    return [c for c in range(len(table.columns)) if c not in measures and not is_counter(table.cells[:, c])]
