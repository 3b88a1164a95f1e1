"""The files that a command writes: checked before the work starts, and written atomically after it."""

import argparse
import itertools
import os
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dadrl_jax.cli.console import held_warnings, note
from dadrl_jax.cli.inputs import Groups
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import check_writable, is_same_file, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dadrl_jax.outputs.answer import Answer
    from dadrl_jax.outputs.map.ground import Tiles
    from dadrl_jax.problem.problem import Problem

PICTURES = (".png", ".svg", ".pdf")
_TABLES, _LAYERS = (".csv", ".xlsx"), (".geojson", ".gpkg")
# A report's charts may spend this share of the command's time on further worst cases, or so many seconds.
_CHART_SHARE, _CHART_SECONDS = 0.2, 3.0


class Output(NamedTuple):
    """A file to write, and the flag that asked for it."""

    flag: str
    path: Path
    named_layer: str | None = None  # of a GeoPackage

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def layer(self) -> str:
        """The name of its layer or sheet, if it has one."""
        return self.named_layer or self.flag.removeprefix("--out-")

    def check_others_survive(self) -> None:
        """Refuse a file whose other layers or sheets would be lost."""
        from dadrl_jax.outputs.shared_files import check_geopackage, check_workbook
        from dadrl_jax.outputs.sheets import LAYERS, SHEETS

        if self.suffix == ".xlsx":
            check_workbook(self.path, SHEETS if self.flag == "--out-table" else [self.layer])
        if self.flag == "--out-layers" and self.named_layer:
            raise InputError("it writes the layers sites and customers, and takes no other name")
        for layer in LAYERS if self.flag == "--out-layers" else [self.layer] * (self.suffix == ".gpkg"):
            check_geopackage(self.path, layer, is_named=bool(self.named_layer))

    def clashes_with(self, other: "Output") -> bool:
        apart = self.suffix == other.suffix == ".gpkg" and self.layer.lower() != other.layer.lower()
        return is_same_file(self.path, other.path) and (
            not apart or "--out-layers" in (self.flag, other.flag)
        )

    def write(self, content: bytes | str) -> None:
        write_atomically(self.path, content)
        note(f"wrote {self.path}" + f":{self.layer}" * (self.suffix == ".gpkg"))


def add_output(group: "argparse._ArgumentGroup", flag: str, suffixes: tuple[str, ...], text: str) -> None:
    """Add a flag that names a file in one of the formats of `suffixes`."""

    def parse(value: str) -> Output:
        with_layer = re.fullmatch(r"(.*\.gpkg):([^/\\]+)", value, re.IGNORECASE)
        name, layer = with_layer.groups() if with_layer else (value, None)
        output = Output(flag, Path(os.path.expanduser(name)), layer)
        if output.suffix not in suffixes:
            raise argparse.ArgumentTypeError(
                f"the name must end in {' or '.join(suffixes)}, unlike {value!r}"
            )
        return output

    group.add_argument(flag, type=parse, metavar=f"FILE{'|'.join(suffixes)}", help=text)


def add_records(group: "argparse._ArgumentGroup") -> None:
    """Add the flags by which a command is kept, and compared with an earlier one."""
    group.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")
    group.add_argument("--since", metavar="FILE.json", help="say what has changed since --json printed this")
    add_output(group, "--save-study", (".toml",), "this command as a study, with its reading spelt out")


def add_table(group: "argparse._ArgumentGroup") -> None:
    add_output(
        group, "--out-table", _TABLES, "a row for each plan; a workbook has their sites and districts too"
    )


def add_report(usual: "argparse._ArgumentGroup", other: "argparse._ArgumentGroup") -> None:
    add_output(usual, "--report", (".html",), "a page to print and hand over, with maps, charts and tables")
    other.add_argument("--title", metavar="TEXT", help="the report's title")


def add_plan_outputs(groups: Groups) -> None:
    """Add `--json`, and the files that show one plan."""
    add_report(groups.usual, groups.output)
    add_output(groups.usual, "--map", (".html",), "an offline page, where a click knocks a facility out")
    group = groups.output
    add_records(group)
    group.add_argument("--name", metavar="TEXT", help="what the outputs call these sites, such as Today")
    add_output(group, "--plot", PICTURES, "a picture of the plan under its worst loss")
    add_output(group, "--out-sites", _TABLES + _LAYERS, "the open sites, which audit --open reads back")
    add_output(
        group,
        "--out-customers",
        _TABLES + _LAYERS,
        "each customer's cover and nearest site, before and after the loss",
    )
    add_output(group, "--export-distances", (".csv",), "the pairs within the radius, for --distances")
    add_backgrounds(group)


def add_backgrounds(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--tiles", metavar="osm|URL", help="gives the page a switch for an online background")
    group.add_argument("--tiles-credit", metavar="TEXT", help="the attribution of those tiles")


def check_outputs(inputs: Sequence[Path], *commands: argparse.Namespace) -> None:
    """Refuse a file that cannot be written, or that would replace an input or another output."""
    if any(args.title is not None and not args.report for args in commands):
        raise InputError("--title is the report's, and none is asked for: add --report")
    asked = [value for args in commands for value in vars(args).values() if isinstance(value, Output)]
    for one, other in itertools.combinations(asked, 2):
        if other.clashes_with(one):
            hint = " in another scenario: put {scenario} in its name" * (one.flag == other.flag)
            raise InputError(f"{other.flag}: {other.path} is also the file of {one.flag}{hint}")
    for output in asked:
        try:
            check_writable(output.path, inputs)
            output.check_others_survive()
        except InputError as error:
            raise InputError(f"{output.flag}: {error}") from None


def comparing(args: argparse.Namespace) -> Callable[["Answer"], "Answer"]:
    """What adds `--since` to an answer. The earlier result is read now, before the work."""
    from dadrl_jax.outputs.since import read_former, since

    former = args.since is not None and read_former(args.since)
    return lambda answer: answer.adding(since(former, answer)) if former else answer


def check_drawable(args: argparse.Namespace, problem: "Problem") -> None:
    """Refuse a file of one plan that the problem cannot give."""
    from dadrl_jax.outputs.scenery.scene import require_coordinates

    suffixes = {output.suffix for output in (args.out_sites, args.out_customers) if output}
    if suffixes & set(_LAYERS):
        require_coordinates(problem)
    if args.export_distances and not problem._routes.measured:
        raise InputError("--export-distances needs distances, and the table says only who covers whom")
    check_maps(args, problem, drawn=bool(args.map or args.plot))


def check_maps(args: argparse.Namespace, problem: "Problem", drawn: bool) -> None:
    """Refuse a map without coordinates, and a background without a map."""
    from dadrl_jax.outputs.scenery.scene import require_coordinates

    if drawn:
        require_coordinates(problem)
    elif args.outline is not None and not args.report:
        raise InputError("--outline is the background of a map, and none is asked for: add --map")
    if tiles_of(args) and not (args.map and problem.lonlat):
        raise InputError("--tiles needs --map, and customers in longitude and latitude")


def check_one_map(problems: Sequence["Problem"]) -> None:
    from dadrl_jax.outputs.scenery.scene import require_coordinates

    if len({require_coordinates(problem)[0].tobytes() for problem in problems}) > 1:
        advice = "give each its own map, or give polygons one --spread"
        raise InputError(f"--map shows one set of places, and these plans have several: {advice}")


def tiles_of(args: argparse.Namespace) -> "Tiles | None":
    from dadrl_jax.outputs.map.ground import Tiles

    if args.tiles is None and args.tiles_credit is not None:
        raise InputError("--tiles-credit needs --tiles")
    return None if args.tiles is None else Tiles.parse(args.tiles, args.tiles_credit)


def write_plan(args: argparse.Namespace, answer: "Answer", began: float) -> None:
    """Write the answer to each file that was asked for."""
    from dadrl_jax.outputs.files import layer_file, pairs_file
    from dadrl_jax.outputs.layers import customers_layer, sites_layer
    from dadrl_jax.outputs.map.page import map_page

    problem = answer.problem
    for output, layer in (args.out_sites, sites_layer), (args.out_customers, customers_layer):
        if output:
            output.check_others_survive()  # again, since the file may have changed during the work
            output.write(layer_file(problem, layer(answer.outcome)._replace(name=output.layer), output.path))
    if args.export_distances:
        args.export_distances.write(pairs_file(problem))
    if args.map:
        args.map.write(map_page(answer, tiles_of(args)))
    if args.plot:
        _write_plot(args.plot, answer)
    if args.report:
        _write_report(args, answer, began)


def write_several(args: argparse.Namespace, answer: "Answer", began: float) -> None:
    """Write the plans of a sweep or a study to each file that was asked for."""
    from dadrl_jax.outputs.map.page import map_page
    from dadrl_jax.outputs.sheets import table_file

    if args.out_table:
        args.out_table.check_others_survive()
        args.out_table.write(table_file(answer, args.out_table.suffix))
    if args.map:
        args.map.write(map_page(answer.simplest, tiles_of(args)))
    if args.plot:
        _write_plot(args.plot, answer.simplest)
    if args.report:
        _write_report(args, answer.simplest, began)


def _write_plot(output: Output, answer: "Answer") -> None:
    from dadrl_jax.outputs.pictures import plan, sweep
    from dadrl_jax.outputs.pictures.canvas import picture_file

    def draw(figure: "Figure") -> None:
        if answer.has_several:
            sweep.plot_plans(answer, figure.add_subplot())
        else:
            plan.plot_plan(answer.problem, answer.outcome.solution, figure.add_subplot())

    size = sweep.FIGURE_SIZE if answer.has_several else plan.FIGURE_SIZE
    with held_warnings():
        output.write(picture_file(draw, size, output.suffix))


def _write_report(args: argparse.Namespace, answer: "Answer", began: float) -> None:
    from dadrl_jax.outputs.report.page import report_page
    from dadrl_jax.solvers.run import running

    seconds = max(_CHART_SHARE * (time.perf_counter() - began), _CHART_SECONDS)
    with running(0, seconds) as run:
        page = report_page(answer, run, args.title, args.typed)
    args.report.write(page)
