"""The reading of a table of places: which columns hold the position, the weight, the id and the name."""

from collections.abc import Sequence

from dadrl_jax.inputs.choices import SITE_COLUMNS, Choices
from dadrl_jax.inputs.points.position_cells import holds_positions
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.kinds import are_ids, has_fractions, is_counter
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import quoted

POSITION = ("x", "y", "position")


def measure_roles(table: Table, choices: Choices, id_flag: str, wanted: Sequence[str]) -> Reading:
    """The position, and those `wanted` among the weight and the columns of sites."""
    reading = value_roles(Reading(table), choices, [role for role in SITE_COLUMNS if role in wanted])
    if not table.headed:
        return _by_order(reading, choices, id_flag, "weight" in wanted)
    reading = position_roles(reading, choices)
    return weight_role(reading, choices) if "weight" in wanted else reading


def value_roles(reading: Reading, choices: Choices, roles: Sequence[str] = SITE_COLUMNS) -> Reading:
    """The columns that the flags of these `roles` name."""
    for role in roles:
        reading = reading.assign(role, choices.column(role, reading.table))
    return reading


def position_roles(reading: Reading, choices: Choices) -> Reading:
    """Two columns of coordinates or one of whole positions; none where there is a geometry."""
    table = reading.table
    chosen = _chosen_position(reading, choices)
    # In a table of ours, the input's own coordinates are empty for the places that came from another file.
    if chosen and not (table.is_ours and (table.cells[:, chosen.columns(*POSITION)] == "").any()):
        return chosen
    if table.geometry is not None:
        return reading
    if table.is_ours and table.columns[2:4] == ("x", "y"):
        return reading.assign("x", 2).assign("y", 3)
    for axes in ("lon", "lat"), ("x", "y"):
        eastward, northward = (table.best_for(axis, reading.unused) for axis in axes)
        if len(eastward) == len(northward) == 1 and eastward != northward:
            return reading.assign("x", *eastward).assign("y", *northward)
        if eastward and northward and (len(eastward) > 1 or eastward != northward):
            raise InputError(
                f"{table.name} has several columns of coordinates, {table.listing(eastward + northward)}: "
                "choose with --x and --y"
            )
    found = [column for column in reading.unused if holds_positions(table, column)]
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns of positions, {table.listing(found)}: "
            "name one as both --x and --y"
        )
    return reading.assign("position", *found)


def weight_role(reading: Reading, choices: Choices) -> Reading:
    """The column that --weight names, or else the one whose header says so."""
    table = reading.table
    if choices.weight is not None:
        return reading.assign("weight", choices.column("weight", table))
    unused = reading.unused
    found = [
        column
        for column in table.best_for("weight")
        if column in unused and (match(table.columns[column], "weight") == NAMED or table.is_numeric(column))
    ]
    return with_one_weight(reading, found)


def with_one_weight(reading: Reading, found: list[int]) -> Reading:
    """Any one column of those `found` holds the weights. Among several, the user must choose."""
    table = reading.table
    if len(found) > 1:
        raise InputError(
            f"{table.name} has several columns that could be weights, {table.listing(found)}: "
            "choose with --weight=COLUMN, or pass --weight=none"
        )
    return reading.assign("weight", *found)


def label_roles(reading: Reading, choices: Choices, id_flag: str) -> Reading:
    """The ids and the names, among the columns that measure nothing."""
    table = reading.table
    if choices.decides(id_flag, table):
        reading = reading.assign("id", choices.column(id_flag, table))
    elif table.headed:
        reading = reading.assign("id", _id_column(reading))
    unused = reading.unused
    return reading.assign("name", next((c for c in table.best_for("name") if c in unused), None))


def _chosen_position(reading: Reading, choices: Choices) -> Reading | None:
    table = reading.table
    across, up = choices.column("x", table), choices.column("y", table)
    if across is None or up is None:
        return None
    if across == up and not holds_positions(table, across):
        raise InputError(f"--x and --y both name the column {quoted(choices.x)}, which holds no positions")
    if across == up:
        return reading.assign("position", across)
    if match(table.columns[across], "lat") or match(table.columns[up], "lon"):
        raise InputError(f"the axes are swapped: x is the longitude, so pass --x={choices.y} --y={choices.x}")
    return reading.assign("x", across).assign("y", up)


def _id_column(reading: Reading) -> int | None:
    """One headed as such, or else distinct names, or else a program's row numbers."""
    table = reading.table
    index = [len(table.columns) - 1] * table.indexed
    free = reading.unused + index
    counters = table.best_for("counter") + index
    ids = [column for column in table.best_for("id") if column in free and column not in counters]
    # A "county_id" in the middle of a table of towns may repeat. An "id", or a first column, may not.
    for column in ids:
        if column == 0 or table.columns[column].lower() == "id":
            return column
    labels = [column for topic in ("name", "site", "customer") for column in table.best_for(topic)]
    labels = [column for column in labels if not match(table.columns[column], "weight")]
    first = [column for column in free[:1] if not holds_positions(table, column)]
    words = [column for column in labels + first if not table.is_numeric(column)]
    candidates = (column for column in ids + words + labels + counters if column in free)
    return next((column for column in candidates if are_ids(table.texts(column))), None)


def _by_order(reading: Reading, choices: Choices, id_flag: str, weighted: bool) -> Reading:
    """A table with no header is [id] x y [weight], or [id] weight."""
    table = reading.table
    reading = _chosen_position(reading, choices) or reading
    if weighted:
        reading = reading.assign("weight", choices.column("weight", table))
    labelled = table.width > 1 and 0 in reading.unused and _starts_with_ids(table)
    if choices.decides(id_flag, table):
        reading = reading.assign("id", choices.column(id_flag, table))
    elif labelled:
        reading = reading.assign("id", 0)
    rest = [column for column in reading.unused if not (labelled and column == 0)]
    if reading.columns(*POSITION):
        return reading
    if len(rest) > 3:
        raise InputError(
            f"{table.name} has {table.width} columns and no header: "
            "number the ones to use, as in --x=2 --y=3 --weight=4"
        )
    if len(rest) > 1:
        reading = reading.assign("x", rest[0]).assign("y", rest[1])
    last_is_weight = weighted and choices.weight is None and len(rest) % 2
    return reading.assign("weight", rest[-1]) if last_is_weight else reading


def _starts_with_ids(table: Table) -> bool:
    """Whether the first column is text, or a count, or whole numbers beside fractions."""
    if not table.is_numeric(0):
        return True
    if table.counted and table.width < 4:
        return False
    fractions = [has_fractions(cells) for cells in table.cells[:, :2].T]
    beside_fractions = fractions == [False, True] and table.width > 2 and are_ids(table.texts(0))
    return beside_fractions or is_counter(table.cells[:, 0])
