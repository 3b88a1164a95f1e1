"""--hazards: the sites that are lost together, from a table of them, from polygons or from a raster."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.chosen.lists import SiteFinder
from dadrl_jax.inputs.distances.matrix import family_of
from dadrl_jax.inputs.formats import raster
from dadrl_jax.inputs.formats.file import File
from dadrl_jax.inputs.formats.opener import reader_of
from dadrl_jax.inputs.notices import ask, deduced, skip_hint, tell, warn
from dadrl_jax.inputs.points.places import numbers_of
from dadrl_jax.inputs.points.rows import read_values
from dadrl_jax.inputs.points.space import Network, shapes_in
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match, match_any
from dadrl_jax.inputs.tables.layout import under_header
from dadrl_jax.inputs.tables.numerals import NO, YES, may_be_no_data, plain
from dadrl_jax.inputs.tables.records import without_summaries
from dadrl_jax.inputs.tables.table import MARGIN, Kind, Table
from dadrl_jax.inputs.tables.where import how_to_choose
from dadrl_jax.inputs.unused import question_rows
from dadrl_jax.inputs.zones import Zones, label_columns, zones_in
from dadrl_jax.problem.axes import NAMED
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import as_text, counted, quoted

# Labels that say how badly a place is hit, or that it is not, and so name no event.
_DEGREE = re.compile(
    r"(very.)?(low|medium|moderate|high)(.(risk|hazard))?|minimal|negligible|dry|safe|outside|unaffected"
    r"|(no|not|non)([\W_](\w+[\W_])?)?(flood\w*|risk|hazard|affected|inundat\w*)"
    r"|.*minimal flood.*|(dry.)?land"
)
_SLIVER = 0.02  # of a flood's area; so much may stick out of a rarer one, since each was traced by itself
_ROUNDING = 1e-9  # of a sum of chances


class HazardMap(NamedTuple):
    """All by the hazards' names."""

    sites: dict[str, list[int]]
    chances: dict[str, float] | None = None
    shapes: dict[str, np.ndarray] | None = None  # Shapely's polygons, in the customers' system


def read_hazards(network: Network, rows: Sequence[tuple[Table, np.ndarray]], request: Request) -> HazardMap:
    """The hazards of a file, a frame or a dict of ids. `rows` are the sites' tables, with each row's site."""
    source, finder = request["hazards"], SiteFinder(network.sites, {})
    if isinstance(source, Mapping):
        for name in (name for name in ("hazard_id", "chances") if request[name] is not None):
            raise InputError(f"{flag(name)} is for a file or a frame of hazards, and not for a dict")
        tell(counted(len(source), "hazard"))
        return HazardMap(
            {str(n): [finder.index(as_text(site), "hazards") for site in source[n]] for n in source}
        )
    source = request.opener.file(source) if isinstance(source, str | os.PathLike) else source
    if isinstance(source, File) and reader_of(source) is raster.read:
        table = _wet_cells(source, request)
    else:
        table = request.where.rows_of(_headed(request.opener.table(source, "hazards"), finder))
    request.check_columns(hazard_id=[table])
    figures = [c for c in table.unused if any(re.search(r"\d", str(cell)) for cell in table.sample(c))]
    table = table.assign("chance", *table.best_for("chance", figures)[:1])  # and not a likelihood of High
    if (zones := zones_in(table, network.space, request.skip)) is None:
        table, names, hazards = _from_list(table, finder, request)
    else:
        table, names, hazards = _from_zones(zones, _grounds(network, rows), request)
    table, hazards = _with_chances(table, names, hazards, request)
    if not any(hazards.sites.values()):
        warn(f"no hazard of {table.name} takes any site")
    tell(table.describe(counted(len(hazards.sites), "hazard")))
    return hazards


def _wet_cells(file: File, request: Request) -> Table:
    if request["hazard_id"] is not None and not request.says("hazard_id", "one"):
        raise InputError(
            f"{file.name} is a raster, which is one event, so {flag('hazard_id')} can only be one"
        )

    def wanted(depths: np.ndarray) -> np.ndarray:
        chosen = request.where.cells_of(file.name, depths)
        wet = depths > 0 if chosen is None else chosen
        top = float(depths[wet].max(initial=0))
        if may_be_no_data(top, in_raster=True) and not request.where.names_value(top):
            if not request.skip:
                keep, leave = (flag("where", f"hazards.value{tail}") for tail in ("=*", f"!={top:.10g}"))
                ask(f"{file.name}: {top:.10g} may stand for no data; pass {leave} if so, or else {keep}")
            wet &= depths != top
        return wet

    table = raster.read_area(file, wanted).but(path=file.path)
    is_filtered = request.where.cells_of(file.name, np.zeros(1)) is not None
    return table.noting("the cells that the filter chose" if is_filtered else "the cells above 0")


def _headed(grid: Table, finder: SiteFinder) -> Table:
    """The header is above the first row that names a site, and below any titles."""
    names_a_site = (any(finder.knows(as_text(cell)) for cell in row) for row in grid.cells[:MARGIN])
    if grid.headed or (first := next((row for row, named in enumerate(names_a_site) if named), None)) == 0:
        return grid
    filled = (grid.cells[:MARGIN] != "").sum(axis=1)
    # Between the header and that row, there may be rows with a mistyped id, which must be reported.
    known = [
        sum(bool(match_any(as_text(c), "site", "event", "id")) for c in row)
        for row in grid.cells[: first or 0]
    ]
    header = max(range(len(known)), key=lambda row: (known[row], filled[row]), default=int(filled.argmax()))
    return under_header(grid, header, grid.cells[header])


def _grounds(network: Network, rows: Sequence[tuple[Table, np.ndarray]]) -> np.ndarray:
    """Each site's shape where it has one, and otherwise its point."""
    grounds = optional("shapely", flag("hazards")).points(network.sites.xy)
    for table, sites in reversed(rows):
        if table.shapes is not None:
            grounds[sites] = shapes_in(table, network.space)
            tell(f"a site of {table.name} is lost if a hazard touches its shape")
    return grounds


def _from_zones(zones: Zones, grounds: np.ndarray, request: Request) -> tuple[Table, np.ndarray, HazardMap]:
    table, names = _events(zones.table, request, label_columns(zones.table))
    if (column := table.column("hazard")) is not None and (unnamed := names == "").any():
        if table.columns[column] not in table.selected_by:
            ask(
                f"{table.place(int(unnamed.argmax()), column)}: the polygon names no hazard; leave such "
                f"rows out with {table.filter(column, '!=')}, or let each strike alone with "
                f"{table.filter(column, '=*')}"
            )
        names = np.where(unnamed, "row " + numbers_of(table), names)
    zone, site = zones.touching(grounds)
    members = _grouped(names, names, range(len(names)))
    shapes = {name: zones.shapes[members[name]] for name in members}
    return table, names, HazardMap(_grouped(names, names[zone], site.tolist()), shapes=shapes)


def _from_list(table: Table, finder: SiteFinder, request: Request) -> tuple[Table, np.ndarray, HazardMap]:
    table = _with_sites(table, finder, request)
    if marks := _marks(table) if request["hazard_id"] is None else []:
        table = table.assign("marks", *marks)
        _ask_of_dry_rows(table, request)
        rows, mark = np.nonzero(np.column_stack([[plain(t) in YES for t in table.texts(c)] for c in marks]))
        table, names = table.take(rows), np.array(table.columns, object)[marks][mark]
    else:
        is_pair = len(table.unused) == 1 and (table.is_text(table.unused[0]) or not table.headed)
        table, names = _named_rows(
            *_events(table, request, table.unused if is_pair else label_columns(table))
        )
    of_pair, sites = [], []
    for row, (name, *cells) in enumerate(zip(names, *map(table.texts, table.held("site")), strict=True)):
        if not any(cells) and not request.skip:
            ask(f"{table.place(row, table.column('site'))}: the cell is empty{skip_hint()}")
        for label in (part for cell in cells for part in ([cell] if finder.knows(cell) else _parts(cell))):
            of_pair.append(name)
            sites.append(finder.index(label, "hazards"))
    return table, names, HazardMap(_grouped(names, np.array(of_pair), sites))


def _parts(cell: str) -> list[str]:
    return [part.strip() for part in cell.split(";") if part.strip()]


def _with_sites(table: Table, finder: SiteFinder, request: Request) -> Table:
    """The column that is headed as the sites or has the most known ids, and any that are numbered like it."""
    others = [
        c for c in (*table.unused, *[table.width] * table.indexed) if c != request.column("hazard_id", table)
    ]
    events, headed = table.best_for("event", others), table.best_for("site", others)
    known = {column: sum(map(finder.knows, table.texts(column))) for column in others}
    if not others or (table.geometry is not None and not any(known.values())):
        raise InputError(f"{table.name} has neither polygons nor a column of sites for {flag('hazards')}")
    site = max(others, key=lambda c: (c < table.width, c in headed, c not in events, known[c], c))
    alike = [column for column in headed if table.columns[column] in family_of(table.columns)]
    sites = alike if site in alike else [site]
    return without_summaries(table.assign("site", *sites), sites, request.skip)


def _marks(table: Table) -> list[int]:
    """Columns of yes and no, such as flooded, each of which is a hazard; unless another names the hazards."""
    marks = [c for c in table.spare if _holds_marks(table.words(c)) and not _numbers_hazards(table, c)]
    if not set(table.best_for("event", table.unused)) <= set(marks):
        return []
    return [column for column in marks if match(table.columns[column], "peril")]


def _holds_marks(words: set[str]) -> bool:
    """Whether a column says yes, and perhaps no. Only x and y are rather the names of two hazards."""
    return words <= YES | NO and bool(words & YES) and (len(words) == 1 or bool(words & NO))


def _numbers_hazards(table: Table, column: int) -> bool:
    """Whether its 0 and 1 are two hazards, each followed by its sites, and not no and yes."""
    is_first = column < min(table.held("site"), default=0)
    return is_first and match(table.columns[column], "event") == NAMED and not table.is_text(column)


def _named_rows(table: Table, names: np.ndarray) -> tuple[Table, np.ndarray]:
    """In a table of all the sites, the safe ones have no hazard."""
    named, column = names != "", table.column("hazard")
    if not named.any():
        raise InputError(f"{table.name} names no hazard in {table.listing(table.held('hazard'))}")
    is_once_each = named[0] and not named.all() and len(set(names[named])) == named.sum()
    if (
        column is not None
        and is_once_each
        and column < table.held("site")[0]
        and column in table.but(roles={}).spare
    ):
        ask(
            f"{table.place(int(named.argmin()), column)}: an empty cell may mean the hazard above, as a "
            f"merged one does; fill those in, or pass {table.filter(column, '!=')} if their sites are safe"
        )
    rows = np.repeat(np.arange(len(names)), [len(_parts(name)) for name in names])  # a site may have several
    return table.take(rows), np.array([part for name in names for part in _parts(name)], object)


def _events(table: Table, request: Request, labels: list[int]) -> tuple[Table, np.ndarray]:
    """The table with any column that names the events, and each row's event."""
    column = request.column("hazard_id", table)
    if request["hazard_id"] is None and table.cell_area is None:
        column = _naming_events(table, labels)
        if column is None and len(table) > 1:
            columns = f"{table.flags('hazard_id', labels)} for a column of {table.showing(labels)}, " * bool(
                labels
            )
            ask(
                f"{table.name} does not say what makes one event of its {len(table):,} rows: pass {columns}"
                f"{flag('hazard_id', 'one')} if they strike together, or {flag('hazard_id', 'each')} if each "
                "strikes alone"
            )
    table = table.assign("hazard", column)
    _ask_of_dry_rows(table, request)
    if column is not None:
        return table, table.labels(column)
    if request.says("hazard_id", "each"):
        return table, numbers_of(table)
    return table, np.full(len(table), table.path.name.partition(".")[0] if table.path else "hazard", object)


def _naming_events(table: Table, labels: list[int]) -> int | None:
    """The one column that plainly names them, if no other cuts across it."""
    is_list = bool(table.held("site"))

    def names_something(column: int) -> bool:
        header, words = table.columns[column], table.words(column)
        is_grade = not (is_list or table.is_text(column) or match(header, "id")) and match(header, "peril")
        is_degree = words <= NO or _holds_marks(words) or all(map(_DEGREE.fullmatch, words - {""}))
        return _numbers_hazards(table, column) or not (is_grade or is_degree)

    names = list(filter(names_something, labels))
    is_only = len(table) == 1 or (is_list and len(table.unused) == 1)
    found = table.best_for("event", names) or ([] if is_list else table.best_for("name", names))
    found = found or (names[:1] if is_only else [])
    if len(found) != 1:
        return None
    keys = table.labels(found[0])
    count = len(set(keys))
    is_plain = is_list or (match(table.columns[found[0]], "event") and count > 1)

    def cuts_across(other: int) -> bool:
        header, theirs = table.columns[other], len(table.words(other))
        pairs = len(set(zip(keys, table.labels(other), strict=True)))
        if match(header, "period"):  # one river's floods of 10 and of 100 years
            return pairs > count
        is_idle = is_plain or theirs == 1 or (match(header, "id") and theirs == len(table))
        return not is_idle and not pairs == count == theirs

    # Names such as "cell 1" and "cell 2", each with a depth, number the pieces of a map.
    measures = any(table.kind(column) == Kind.NUMBER for column in table.spare)
    are_pieces = (
        measures and not is_plain and not table.held("chance") and len(family_of(list(keys))) == len(table)
    )
    return None if are_pieces or any(map(cuts_across, labels)) else found[0]


def _ask_of_dry_rows(table: Table, request: Request) -> None:
    """A layer may hold the land that stays dry too: as a no, a depth of 0, or a low grade."""
    naming = [
        c
        for c in table.held("hazard")
        if table.columns[c] not in table.selected_by and not _numbers_hazards(table, c)
    ]
    for column in request.where.open_columns(table) + naming:
        header, words = table.columns[column], table.words(column)
        dry = sorted(word for word in words if word in ("0", "no", "false") or _DEGREE.fullmatch(word))
        dry += ["x"] * bool("x" in words and match(header, "grade"))  # FEMA's zone X is dry
        if len(words) < 2:
            continue
        if _holds_marks(words):
            example = next(f"={text}" for text in table.texts(column) if plain(text) in YES)
        elif _has_dry_depths(table, column):
            example = ">0"
        elif dry and (column in naming or table.is_text(column)):
            example = "!=" + ",".join(
                [word for word in dry if not re.search("high|med|mod", word)] or dry[:1]
            )
        elif match(header, "grade") and column not in naming and not table.held("site"):
            example = None
        else:
            continue
        advice = how_to_choose(table, column, example)
        ask(f"{table.name}: {table.showing([column], 6)} may say which rows the hazard takes; {advice}")
        request.where.settle(table, header)
    question_rows(table, request)


def _has_dry_depths(table: Table, column: int) -> bool:
    header, depths = table.columns[column], table.glance(column)
    is_other = match_any(header, "counter", "serial", "weight", "trait") or column in table.held("hazard")
    is_measure = table.kind(column) in (Kind.NUMBER, Kind.QUANTITY, Kind.COUNTER) and not is_other
    return is_measure and bool((depths > 0).any() and not (depths > 0).all())


def _grouped(names: np.ndarray, of_pair: np.ndarray, members: Sequence[int]) -> dict[str, list[int]]:
    groups: dict[str, set[int]] = {name: set() for name in names}
    for name, member in zip(of_pair, members, strict=True):
        groups[name].add(member)
    return {name: sorted(group) for name, group in groups.items()}


def _with_chances(
    table: Table, names: np.ndarray, hazards: HazardMap, request: Request
) -> tuple[Table, HazardMap]:
    """The hazards with the chance that each is the one that strikes."""
    if (column := table.column("chance")) is None:
        if request["chances"] is not None:
            raise InputError(f"{flag('chances')} is about a column of chances, and {table.name} has none")
        return table, hazards
    chances: dict[str, float] = {}
    for row, chance in enumerate(read_values(table, column, "failure").tolist()):
        if chance == chance and chances.setdefault(names[row], chance) != chance:
            if request["hazard_id"] is not None and request["chances"] is None:
                return table.assign("chance").noting("the chances differ within a hazard"), hazards
            problem = (
                f"the hazard {quoted(names[row])} has the chance {chances[names[row]]:g} in an earlier row"
            )
            ask(f"{table.place(row, column)}: {problem}; say what makes one event with {flag('hazard_id')}")
            return table, hazards
    if lacking := [name for name in hazards.sites if name not in chances]:
        if not request.skip:
            problem = f"the hazard {quoted(lacking[0])} has no chance in {table.listing([column])}"
            ask(f"{table.name}: {problem}; {flag('missing', 'skip')} leaves out the expected value")
        return table.assign("chance").noting("some chances are missing"), hazards
    order = sorted(chances, key=chances.__getitem__, reverse=True)
    if _are_exceedances(
        table, column, [chances[name] for name in order], _are_nested(hazards, order), request
    ):
        return table.noting("nested floods, with the chance that each is exceeded"), _nested(
            hazards, chances, order
        )
    if sum(chances.values()) > 1 + _ROUNDING:
        raise InputError(
            f"{table.name}: the chances in {table.showing([column])} add up to {sum(chances.values()):g}, "
            "and only one hazard strikes; head the column with % if they are percentages, or see "
            f"{flag('chances')}"
        )
    return table, hazards._replace(chances=chances)


def _are_exceedances(table: Table, column: int, chances: list[float], nested: bool, request: Request) -> bool:
    header, all_differ = table.columns[column], len(set(chances)) == len(chances)
    if request["chances"] == "exceedance" and not all_differ:
        raise InputError(
            f"{table.name}: nested floods differ in their chances, unlike {table.showing([column])}"
        )
    if request["chances"] is not None or len(chances) < 2 or not all_differ:
        return request["chances"] == "exceedance"
    says_so = bool(match(header, "exceedance") or (nested and match(header, "annual")))
    if says_so != nested:
        ask(
            f"{table.name}: pass {flag('chances', 'exceedance')} if {table.showing([column])} is the chance "
            f"of that flood or a worse one, or {flag('chances', 'exclusive')} if only one of the hazards "
            "can strike"
        )
    deduced("chances", "exceedance" if says_so or nested else "exclusive")
    return says_so or nested


def _are_nested(hazards: HazardMap, order: list[str]) -> bool:
    """Whether each hazard lies within the next."""
    if hazards.shapes is None:
        return all(set(hazards.sites[a]) <= set(hazards.sites[b]) for a, b in itertools.pairwise(order))
    shapely = optional("shapely", flag("hazards"))
    areas = (shapely.union_all(hazards.shapes[name]) for name in order)
    return all(
        inner.difference(outer).area <= _SLIVER * inner.area for inner, outer in itertools.pairwise(areas)
    )


def _nested(hazards: HazardMap, chances: dict[str, float], order: list[str]) -> HazardMap:
    """A flood takes all that the likelier ones do, and is the one that strikes unless a rarer one does."""
    sites, shapes, own = dict(hazards.sites), hazards.shapes and dict(hazards.shapes), dict(chances)
    for likelier, rarer in itertools.pairwise(order):
        own[likelier] -= chances[rarer]
        sites[rarer] = sorted({*sites[likelier], *sites[rarer]})
        if shapes:
            shapes[rarer] = np.concatenate([shapes[likelier], shapes[rarer]])
    return HazardMap(sites, own, shapes)
