"""Which columns of a table of places hold the position, the weight, the id and the name."""

from collections.abc import Sequence

from dadrl_jax.inputs.notices import ask
from dadrl_jax.inputs.points.places import POSITION
from dadrl_jax.inputs.points.positions import holds_positions
from dadrl_jax.inputs.request import SITE_COLUMNS, Request
from dadrl_jax.inputs.tables.headers import is_density, match
from dadrl_jax.inputs.tables.numerals import are_ids, has_fractions, is_counter
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted


def measure_roles(table: Table, request: Request, id_flag: str, wanted: Sequence[str]) -> Table:
    """The position, and those `wanted` among the weight and the columns of sites."""
    table = named_roles(table, request, [role for role in SITE_COLUMNS if role in wanted])
    if not table.headed:
        return _by_order(table, request, id_flag, "weight" in wanted)
    table = position_roles(table, request)
    return weight_role(table, request) if "weight" in wanted else table


def named_roles(table: Table, request: Request, roles: Sequence[str] = SITE_COLUMNS) -> Table:
    """The columns that the keywords of these `roles` name."""
    named = {role: (column,) for role in roles if (column := request.column(role, table)) is not None}
    return table.but(roles={**table.roles, **named})


def position_roles(table: Table, request: Request) -> Table:
    """Two columns of coordinates or one of whole positions; none where there is a geometry."""
    chosen = _chosen_position(table, request)
    # In a table of ours, the input's own coordinates are empty for the places that came from another file.
    if chosen.held(*POSITION) and not (
        table.is_ours and (table.cells[:, chosen.held(*POSITION)] == "").any()
    ):
        return chosen
    if table.geometry is not None:
        return table
    if table.is_ours and table.columns[2:4] == ("x", "y"):
        return table.assign("x", 2).assign("y", 3)
    for axes in ("lon", "lat"), ("x", "y"):
        eastward, northward = (table.best_for(axis, table.unused) for axis in axes)
        if not eastward or set(northward) <= {eastward[0]}:
            continue
        if len(eastward + northward) > 2:
            example = f"{table.flags('x', eastward[:1])} {table.flags('y', northward[:1])}"
            several = table.showing(eastward + northward, 1)
            ask(f"{table.name} has several columns of coordinates, {several}: choose as in {example}")
        return table.assign("x", eastward[0]).assign("y", next(c for c in northward if c != eastward[0]))
    found = [column for column in table.unused if holds_positions(table, column)]
    if len(found) > 1:
        advice = f"name one as both {flag('x')} and {flag('y')}"
        ask(f"{table.name} has several columns of positions, {table.showing(found, 1)}: {advice}")
    return table.assign("position", *found[:1])


def weight_role(table: Table, request: Request, among: Sequence[int] | None = None) -> Table:
    """The column that --weight names, or else the one whose header says so."""
    if request["weight"] is not None:
        return table.assign("weight", request.column("weight", table))
    if table.cell_area is not None:
        return table.assign("weight", 0)
    free = set(table.unused if among is None else among)
    found = [
        column
        for column in table.best_for("weight")
        if column in free and (match(table.columns[column], "weight") == NAMED or table.is_numeric(column))
    ]
    if request["weight_per"] not in (None, "none"):
        densities = [c for c in sorted(free) if is_density(table.columns[c]) and table.is_numeric(c)]
        found = sorted({*found, *densities})
    if len(found) > 1:
        advice = f"pass {table.flags('weight', found)}, or {flag('weight', 'none')}"
        ask(f"{table.name} has several columns that could be weights, {table.showing(found)}: {advice}")
        request.where.settle(table, *(table.columns[column] for column in found))
    return table.assign("weight", *found[:1])


def label_roles(table: Table, request: Request, id_flag: str) -> Table:
    """The ids and the names, among the columns that measure nothing."""
    if request.decides(id_flag, table):
        table = table.assign("id", request.column(id_flag, table))
    elif table.headed:
        table = table.assign("id", _id_column(table))
    unused = table.unused
    return table.assign("name", next((c for c in table.best_for("name") if c in unused), None))


def _chosen_position(table: Table, request: Request) -> Table:
    across, up = request.column("x", table), request.column("y", table)
    if across is None or up is None:
        return table
    if across == up and not holds_positions(table, across):
        both = f"{flag('x')} and {flag('y')}"
        raise InputError(f"{both} both name the column {quoted(request['x'])}, which holds no positions")
    if across == up:
        return table.assign("position", across)
    if match(table.columns[across], "lat") or match(table.columns[up], "lon"):
        right = f"{table.flags('x', [up])} {table.flags('y', [across])}"
        raise InputError(f"the axes are swapped: x is the longitude, so pass {right}")
    return table.assign("x", across).assign("y", up)


def _id_column(table: Table) -> int | None:
    """One headed as such, or else distinct names, or else a program's row numbers."""
    index = [table.width] * table.indexed
    free = table.unused + index
    counters = table.best_for("counter") + index
    ids = [column for column in table.best_for("id") if column in free and column not in counters]
    # A "county_id" in the middle of a table of towns may repeat. An "id", or a first column, may not.
    for column in ids:
        is_key = column == 0 or table.columns[column].lower() == "id"
        # A GIS gives a new layer the column Id, which nobody may have filled in.
        if is_key and (len(table) == 1 or not set(table.cells[:, column]) <= {"", "0", 0}):
            return column
    labels = [column for topic in ("name", "site", "customer") for column in table.best_for(topic)]
    labels = [column for column in labels if not match(table.columns[column], "weight")]
    first = [c for c in free[:1] if not (holds_positions(table, c) or match(table.columns[c], "standing"))]
    words = [column for column in labels + first if not table.is_numeric(column)]
    candidates = (column for column in ids + words + labels + counters if column in free)
    return next((column for column in candidates if are_ids(table.texts(column))), None)


def _by_order(table: Table, request: Request, id_flag: str, weighted: bool) -> Table:
    """A table with no header is [id] x y [weight], or [id] weight."""
    table = named_roles(_chosen_position(table, request), request, ["weight"] * weighted)
    labelled = table.width > 1 and 0 in table.unused and _starts_with_ids(table)
    if request.decides(id_flag, table):
        table = table.assign("id", request.column(id_flag, table))
    elif labelled:
        table = table.assign("id", 0)
    rest = [column for column in table.unused if not (labelled and column == 0)]
    if table.held(*POSITION):
        return table
    if len(rest) > 3:
        example = f"{flag('x', '2')} {flag('y', '3')} {flag('weight', '4')}"
        raise InputError(
            f"{table.name} has no header, and the columns {table.showing(range(table.width), 1)}: "
            f"number the ones to use, as in {example}"
        )
    if len(rest) > 1:
        table = table.assign("x", rest[0]).assign("y", rest[1])
    last_is_weight = weighted and request["weight"] is None and len(rest) % 2
    return table.assign("weight", rest[-1]) if last_is_weight else table


def _starts_with_ids(table: Table) -> bool:
    """Whether the first column is text, or a count, or whole numbers beside fractions."""
    if not table.is_numeric(0):
        return True
    if table.counted and table.width < 4:
        return False
    fractions = [has_fractions(cells) for cells in table.cells[:, :2].T]
    beside_fractions = fractions == [False, True] and table.width > 2 and are_ids(table.texts(0))
    return beside_fractions or is_counter(table.cells[:, 0])
