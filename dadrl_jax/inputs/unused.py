"""Each unused column is asked: could it change which rows count, or what they weigh?"""

import math
import re

import numpy as np
import pandas as pd

from dadrl_jax.inputs.notices import ask, warn
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.points.positions import holds_sides
from dadrl_jax.inputs.points.space import Network
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import is_density, match, match_any
from dadrl_jax.inputs.tables.numerals import NO, YES, is_number, plain
from dadrl_jax.inputs.tables.records import called_totals
from dadrl_jax.inputs.tables.table import LEAST_COUNT, Kind, Table
from dadrl_jax.inputs.tables.where import how_to_choose, telling_copies_apart
from dadrl_jax.problem.axes import NAMED, fold, split_words
from dadrl_jax.support.keywords import SITE_LISTS
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

# Cells that set their rows apart from the rest, under any header.
_STATE = re.compile(
    r"(\w+[ _]){0,2}(closed|shut|planned|proposed|future|inactive|decommissioned|disused|abandoned"
    r"|demolished|destroyed|under.construction|out.of.service|not.in.use|do.not.use"
    r"|no[nt].?(operational|functional|feasible|suitable|available)|infeasible|unsuitable"
    r"|cancell?ed|deleted|duplicate|excluded|rejected|declined|required|competitor|existing"
    r"|geschlossen|stillgelegt|geplant|fermée?|cerrad[oa]|fechad[oa]|chius[oa]|gesloten|zamknięt[aey])"
    r"( \d{4}| permanently| (in|since|for|of|until|by|from|due) .*)?"
)
# A yes or no under a header that begins so is about the row, as for in_study_area or use_in_model.
_ABOUT_ROWS = {"in", "inside", "within", "use", "can", "may"}
_GONE = re.compile(r"(?:[(\[]|- )(closed|planned|proposed|disused|demolished)\b", re.I)  # within a name
_FEW = 8  # values; a column with more is free text, or an amount
_MANY = 0.3  # of the rows; a few places share an address by chance, and then differ in any column
_SUMMED_ROWS = range(5, 200_000)  # among fewer, weights add up by chance; more are a grid, and slow to search
_LEAST_SUM = 200  # of all weights; smaller whole numbers add up to each other by chance
_ROUNDING = 1e-6  # relative; fractional weights do not add up exactly
_YEARS = range(1900, 2100)


def question_tables(network: Network, request: Request) -> None:
    """Ask about the tables of the customers, the sites, the weights, the pairs and the lists."""
    customers, space = network.customers, network.space
    for places in [customers] if network.sites is customers else [customers, network.sites]:
        if places.source is None:
            continue
        question_rows(places.table, request)
        # Rows that count again are asked about once, since each answer changes what the next test sees.
        again = (test(places, request) for test in (_copies, _parts, _totals))
        if question := next(filter(None, again), None):
            ask(question)
        if space and space.given.in_degrees and places.xy is not None and places.table.held("x"):
            _ask_of_angles(places.table, places.xy)
    for table in (*network.weighable, *(table for table, _ in network.lists)):
        question_rows(table, request)
    for table in network.weighable if request["weight"] is None else ():
        if customers.weights is None or table.held("weight"):
            _ask_of_weights(table, request)
    if customers.weights is not None and not customers.weights.any():
        warn("every weight is zero, so all plans are equally good")
    if (
        space
        and network.listed is None
        and len(customers) > 2
        and not np.ptp(space.customer_xy, axis=0).any()
    ):
        ask(f"all customers of {customers.table.name} are at one point: check {flag('x')} and {flag('y')}")


def question_rows(table: Table, request: Request) -> None:
    """Ask about each column that may say which rows count."""
    for column in request.where.open_columns(table):
        if not _may_choose_rows(table, column):
            continue
        question = f"{table.name}: {table.showing([column], _FEW)} may say which rows count"
        question += f"; {how_to_choose(table, column, _rows_that_stand(table, column))}"
        if table.given_as == "sites":
            aimed = table.but(given_as="keep").filter(column, "=VALUE")
            question += f"; to keep some open, give the file to {flag('keep')} too, with {aimed}"
        ask(question)
    for column in table.held("id", "name") if table.given_as != "customers" else ():
        gone = [cell for cell in table.cells[:, column] if isinstance(cell, str) and _GONE.search(cell)]
        if gone and table.columns[column] not in table.selected_by:
            advice = how_to_choose(table, column, f"!=*{_GONE.findall(gone[0])[0]}*")
            ask(f"{table.name}: {quoted(gone[0])} may not count; {advice}")


def _rows_that_stand(table: Table, column: int) -> str | None:
    """The condition that is likeliest to be meant, as the example in a question."""
    header, texts = table.columns[column], dict.fromkeys(table.texts(column))
    is_negative = match_any(header, "ending", "gone")
    wanted = (t for t in texts if (plain(t) in NO) == bool(is_negative) and not _STATE.fullmatch(plain(t)))
    return next((f"={text}" for text in wanted), None)


def _may_choose_rows(table: Table, column: int) -> bool:
    """Among sites, any mark or code may. Among customers, most are only about the place."""
    header, is_text = table.columns[column], table.is_text(column)
    of_sites = table.given_as in ("sites", *SITE_LISTS)
    says_so = match_any(header, "standing", "status") or (is_text and match(header, "measure"))
    is_about_rows = not _ABOUT_ROWS.isdisjoint(split_words(header)[:1])
    if not (says_so or is_text or of_sites or is_about_rows) or len(words := table.words(column)) < 2:
        return False
    is_short = is_text or max(map(len, words)) == 1  # unlike the numbers of available_area
    are_codes = len(words) <= _FEW and is_short
    if says_so == NAMED or (says_so and (are_codes or "" in words)):
        return True
    if any(map(_STATE.fullmatch, words)) and not match(header, "name"):
        return True
    if are_codes and all(any(match(word, end) == NAMED for word in words) for end in ("site", "customer")):
        return True  # one table lists both
    if words <= (YES | NO) - {""}:
        is_trait = match_any(header, "amenity", "quantity", "weight", "cost", "trait")
        return is_about_rows or (of_sites and not is_trait)
    is_coded = fold(header) == "facilitytype" and not is_text  # ArcGIS: 1 is required, and 2 a competitor
    return of_sites and (is_coded or ("" in words and bool(match(header, "ending"))))


def _copies(places: Places, request: Request) -> str | None:
    """Places repeat, and a column such as the year tells the copies apart."""
    table = places.table
    periods = table.best_for("period", table.spare)
    # Without weights a row is a call or a visit, and those recur at an address. Many places have one name.
    is_place = places.weights is not None or table.given_as == "sites"
    by_position = None if places.xy is None else places.xy @ [1, 1j]
    tests = [
        (by_position, table.spare, periods) if is_place else (by_position, periods, []),
        (places.names, periods, []),
    ]
    for keys, if_many, if_few in tests:
        if keys is None or not if_many:
            continue
        codes = pd.factorize(keys)[0]
        copies = pd.Index(codes).duplicated(keep=False)
        telling = telling_copies_apart(table, codes, if_many if copies.mean() >= _MANY else if_few)
        if telling is not None and telling in request.where.open_columns(table):
            problem = f"places such as {quoted(places.names[copies.argmax()])} repeat"
            advice = how_to_choose(table, telling)
            return f"{table.name}: {problem}, with another {table.showing([telling])}; {advice}"
    return None


def _parts(places: Places, request: Request) -> str | None:
    """Rows that have no id of their own repeat a name, and with it the weight."""
    table, weights = places.table, places.weights
    has_ids = any(table.kind(column) != Kind.COUNTER for column in table.held("id"))
    if weights is None or not table.held("weight") or has_ids or request["id"] is not None:
        return None
    for column in [*table.held("name"), *table.best_for("id", table.spare)]:
        groups = pd.Series(weights).groupby(table.texts(column)).agg(["size", "min", "max"])
        repeated = groups[groups["size"] > 1]
        is_one_each = (groups["min"] == groups["max"]).all() and groups["min"].nunique() > 1
        if is_one_each and (repeated["min"] > 1).any():
            problem = f"{quoted(repeated['min'].idxmax())} and its weight repeat in several rows"
            advice = (
                f"count each once with {table.flags('id', [column])}, or every row with {flag('id', 'none')}"
            )
            return f"{table.name}: {problem}; {advice}"
    if places.xy is not None and table.headed and not table.spare:
        again = pd.DataFrame(np.column_stack([places.xy, weights])).duplicated().to_numpy() & (weights > 1)
        if again.any() and not table.held("name"):
            advice = f"remove such rows, or count them all with {flag('id', 'none')}"
            return f"{table.place(int(again.argmax()))}: it repeats an earlier row; {advice}"
    return None


def _totals(places: Places, request: Request) -> str | None:
    """Some rows may hold others: by their labels, by a level, or by their sums."""
    table, weights = places.table, places.weights
    if weights is None or len(weights) not in _SUMMED_ROWS or weights.min() == weights.max():
        return None
    labels, columns = table.held("name", "id"), request.where.open_columns(table)
    if not set(table.selected_by).isdisjoint(table.columns[column] for column in labels):
        return None
    for column in labels + columns:
        if (called := called_totals(table, column)).any() and weights[called].mean() > weights.mean():
            return _leave_out(table, column, called)
    for column in columns:  # as for regions beside their districts, or both sexes beside each
        parts = pd.Series(weights).groupby(table.cells[:, column], sort=False).sum().to_numpy()
        if 2 * len(parts) <= len(weights) and (_is_share(parts, 2).any() or _is_share(parts, 3).all()):
            problem = f"by {table.showing([column])}, some rows add up to the others"
            return f"{table.name}: {problem}; {how_to_choose(table, column)}"
    return _leave_out(table, labels[0], sums) if labels and (sums := _sums(weights)).any() else None


def _leave_out(table: Table, column: int, rows: np.ndarray) -> str:
    names = dict.fromkeys(name.replace(",", "*") for name in table.texts(column)[rows])  # commas part values
    advice = how_to_choose(table, column, "!=" + ",".join(names))
    return f"{table.place(int(rows.argmax()))}: it looks like a total of other rows; {advice}"


def _sums(weights: np.ndarray) -> np.ndarray:
    """bool [rows]: a grand total, and the totals that close, or else open, each run of rows."""
    grand = _is_share(weights, 2, 3)  # a third, where there are subtotals too
    rest = np.flatnonzero(~grand)
    for order in rest, rest[::-1]:
        found, running = np.zeros(len(weights), bool), 0.0
        for row in order:
            found[row] = running > 0 and math.isclose(weights[row], running, rel_tol=_ROUNDING)
            running = 0.0 if found[row] else running + weights[row]
        # Chance matches leave most of the weight in no run, or else are equal neighbours.
        if 3 * weights[found].sum() >= weights[rest].sum() and 1 < found.sum() <= len(rest) / 3:
            return grand | found
    return _is_share(weights, 2)


def _is_share(parts: np.ndarray, *divisors: int) -> np.ndarray:
    """Which of `parts` are their sum over one of the `divisors`."""
    matches = np.isclose(parts[:, None] * divisors, parts.sum(), rtol=_ROUNDING).any(axis=1)
    return matches & (parts.sum() > _LEAST_SUM)


def _ask_of_angles(table: Table, xy: np.ndarray) -> None:
    """Minutes of arc, or a hemisphere, under a header that does not say so."""
    for axis, values in zip(("lon", "lat"), xy.T, strict=True):
        for column in table.spare if values.min() >= 0 else ():
            is_side = holds_sides(table, column, axis) and not match(table.columns[column], "district")
            if is_side and {"S", "W"} & set(table.texts(column)):
                advice = f"head it {axis}_hemisphere if so, or else pass {table.filter(column, '=*')}"
                ask(f"{table.name}: {table.showing([column])} may hold the hemisphere; {advice}")
    numbers = [] if (xy % 1).any() else filter(table.is_numeric, table.spare)
    if len(minutes := [column for column in numbers if not (table.glance(column) >= 60).any()]) > 1:
        ask(
            f"{table.name} has only whole degrees, and {table.showing(minutes)} may be minutes of arc: put "
            f"each after its degrees, as lon_min and lat_min, or else pass {table.filter(minutes[0], '=*')}"
        )


def _ask_of_weights(table: Table, request: Request) -> None:
    """No keyword names the weights, and an unused column may hold them, or better ones."""
    others = [column for column in request.where.open_columns(table) if _may_weigh(table, column)]
    if (column := table.column("weight")) is None:
        if others:
            advice = f"pass {table.flags('weight', others)}, or count each as 1 with {flag('weight', 'none')}"
            if table.shapes is not None and any(is_density(table.columns[other]) for other in others):
                advice += f"; a density needs {flag('weight_per', 'km2')} too"
            ask(f"{table.name} has no column known as weights, but has {table.showing(others)}: {advice}")
        return
    header, ours = table.columns[column], table.glance(column)

    def competes(other: int) -> bool:
        is_part = match(table.columns[other], "percent") and "in" in split_words(table.columns[other])
        if is_part or match(table.columns[other], "factor"):  # as for pct_in_area
            return True
        if match(header, "weight") == NAMED or not match_any(
            table.columns[other], "total", "weight", "headcount"
        ):
            return False
        theirs = table.glance(other)  # as for pop_over_65 beside total
        return bool((theirs >= ours).all() or ((ours % 1).any() and not (theirs % 1).any()))

    is_year = np.isin(ours, _YEARS).all() and (len(ours) >= LEAST_COUNT or match(header, "period"))
    if rivals := others if is_year else list(filter(competes, others)):
        advice = f"pass {table.flags('weight', [*rivals[:3], column])}"
        ask(f"{table.name}: the weights could be any of {table.showing([column, *rivals])}: {advice}")
    elif is_year:
        advice = f"pass {flag('weight', 'none')}, or confirm it with {flag('weight', header)}"
        ask(f"{table.name}: the weight {table.showing([column])} looks like a year: {advice}")


def _may_weigh(table: Table, column: int) -> bool:
    header = table.columns[column]
    if table.kind(column) not in (Kind.NUMBER, Kind.QUANTITY) or match_any(header, "cost", "trait"):
        return False
    if (
        table.given_as == "distances"
    ):  # a matrix asks by itself, and a customer has one weight in all its pairs
        by_customer = (
            pd.Series(table.cells[:, column]).groupby(table.cells[:, end]) for end in table.held("customer")
        )
        return any(group.nunique().max() == 1 for group in by_customer) and len(table.words(column)) > 1
    return any(map(is_number, table.sample(column))) and table.words(column) != {"1"}
