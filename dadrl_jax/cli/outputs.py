"""The files that a command writes: checked before the work starts, and written atomically after it."""

import argparse
import functools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dadrl_jax.cli.console import held_warnings, note
from dadrl_jax.cli.inputs import Groups
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.files import write_atomically

if TYPE_CHECKING:
    from dadrl_jax.inputs.labelled import LabelledProblem
    from dadrl_jax.model.solution import Solution
    from dadrl_jax.outputs.map.tiles import Tiles

PICTURES = (".png", ".svg", ".pdf")
_POINTS = (".csv", ".geojson")


class Output(NamedTuple):
    """A file to write, and the flag that asked for it."""

    flag: str
    path: Path

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    def write(self, content: bytes | str) -> None:
        write_atomically(os.path.realpath(self.path), content)  # through a link, and not over it
        note(f"wrote {self.path}")


def add_output(group: "argparse._ArgumentGroup", flag: str, suffixes: tuple[str, ...], text: str) -> None:
    """Add a flag that names a file in one of the formats of `suffixes`."""

    def parse(value: str) -> Output:
        output = Output(flag, Path(os.path.expanduser(value)))
        if output.suffix not in suffixes:
            raise argparse.ArgumentTypeError(
                f"the name must end in {' or '.join(suffixes)}, unlike {value!r}"
            )
        return output

    group.add_argument(flag, type=parse, metavar=f"FILE{'|'.join(suffixes)}", help=text)


def add_json(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--json", action="store_true", help="print one JSON object in place of the summary")


def add_plan_outputs(groups: Groups) -> None:
    """Add `--json`, and the files that show one plan."""
    add_output(groups.usual, "--map", (".html",), "an offline page, where a click knocks a facility out")
    group = groups.output
    add_json(group)
    add_output(group, "--plot", PICTURES, "a picture of the plan under its worst loss")
    add_output(group, "--out-sites", _POINTS, "the open sites, which audit --open reads back")
    add_output(
        group, "--out-customers", _POINTS, "each customer's cover and nearest site, before and after the loss"
    )
    add_output(group, "--export-distances", (".csv",), "the pairs within the radius, for --distances")
    add_backgrounds(group)


def add_backgrounds(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--outline", metavar="FILE", help="your own areas or lines, under the map")
    group.add_argument("--tiles", metavar="osm|URL", help="gives the page a switch for an online background")
    group.add_argument("--tiles-credit", metavar="TEXT", help="the attribution of those tiles")


def check_outputs(args: argparse.Namespace, inputs: Iterable[Path]) -> None:
    """Refuse a file that cannot be written, or that would replace an input or another output."""
    taken = dict.fromkeys(inputs, "an input, which is never overwritten")
    for flag, path in (value for value in vars(args).values() if isinstance(value, Output)):
        real = Path(os.path.realpath(path))
        for other, role in taken.items():
            if real == Path(os.path.realpath(other)) or (
                real.exists() and other.exists() and real.samefile(other)
            ):
                raise InputError(f"{flag}: {path} is {role}")
        if not real.parent.is_dir():
            raise InputError(f"{flag}: there is no folder {path.parent}")
        if real.exists() and not real.is_file():
            raise InputError(f"{flag}: {path} exists, and is not a file")
        if not os.access(real.parent, os.W_OK):
            raise InputError(f"{flag}: the folder {path.parent} cannot be written to")
        taken[path] = f"also the file of {flag}"


def check_drawable(args: argparse.Namespace, problem: "LabelledProblem") -> None:
    """Refuse a file of one plan that the problem cannot give."""
    from dadrl_jax.outputs.scenery.scene import require_coordinates

    if any(output and output.suffix != ".csv" for output in (args.out_sites, args.out_customers)):
        require_coordinates(problem)
    if args.export_distances and not problem._routes.measured:
        raise InputError("--export-distances needs distances, and the table says only who covers whom")
    check_maps(args, problem, drawn=bool(args.map or args.plot))


def check_maps(args: argparse.Namespace, problem: "LabelledProblem", drawn: bool) -> None:
    """Refuse a map without coordinates, and a background without a map."""
    from dadrl_jax.outputs.scenery.scene import require_coordinates

    if drawn:
        require_coordinates(problem)
    elif args.outline is not None:
        raise InputError("--outline is the background of a map, and none is asked for: add --map")
    if tiles_of(args) and not (args.map and problem.lonlat):
        raise InputError("--tiles needs --map, and customers in longitude and latitude")


def tiles_of(args: argparse.Namespace) -> "Tiles | None":
    from dadrl_jax.outputs.map.tiles import Tiles

    if args.tiles is None and args.tiles_credit is not None:
        raise InputError("--tiles-credit needs --tiles")
    return None if args.tiles is None else Tiles.parse(args.tiles, args.tiles_credit)


def write_plan(args: argparse.Namespace, problem: "LabelledProblem", plans: dict[str, "Solution"]) -> None:
    """Write the first of `plans` to each file that was asked for. The map offers them all, by title."""
    from dadrl_jax.outputs.map.page import map_page
    from dadrl_jax.outputs.pairs import pairs_file
    from dadrl_jax.outputs.tables import customers_file, sites_file

    solution = next(iter(plans.values()))
    if args.out_sites:
        args.out_sites.write(sites_file(problem, solution, args.out_sites.suffix))
    if args.out_customers:
        args.out_customers.write(customers_file(problem, solution, args.out_customers.suffix))
    if args.export_distances:
        args.export_distances.write(pairs_file(problem))
    if args.map:
        args.map.write(map_page(problem, plans, tiles_of(args)))
    if args.plot:
        from dadrl_jax.outputs.pictures.files import picture_file
        from dadrl_jax.outputs.pictures.plan import FIGURE_SIZE, plot_plan

        with held_warnings():
            args.plot.write(
                picture_file(functools.partial(plot_plan, problem, solution), FIGURE_SIZE, args.plot.suffix)
            )
