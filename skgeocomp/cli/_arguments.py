"""The command's arguments."""

import argparse
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..kernels._names import KERNEL_NAMES
from ..texture import list_systems
from ._classify import run_classify
from ._compare import run_compare
from ._map import run_map

MAX_CELLS = 20_000_000


class UsageError(ValueError):
    """The arguments are wrong."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today could clash with a later option.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See {self.prog} --help.")


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name, value


def make_parser() -> argparse.ArgumentParser:
    """Return the parser; each command sets ``run``."""
    parser = _Parser(
        prog="skgeocomp", description="Map, compare and classify compositions."
    )
    parser.add_argument(
        "--version", action="version", version=f"skgeocomp {__version__}"
    )
    commands = parser.add_subparsers(required=True, metavar="{map,compare,classify}")

    def command(name: str, run: Any, purpose: str) -> Any:
        own = commands.add_parser(
            name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}."
        )
        own.set_defaults(run=run)
        own.add_argument(
            "file", type=Path, metavar="FILE", help="CSV, text or Excel file"
        )
        own.add_argument(
            "--system",
            choices=list_systems(),
            help="classes (default: usda, or folk for gravel, sand and mud)",
        )
        _add_reading(own, with_sites=name != "classify")
        return own.add_argument

    add = command("map", run_map, "krige, and write GeoTIFFs, a figure and a summary")
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add(
        "--crs",
        metavar="EPSG:N",
        help="CRS of the maps, and of the coordinates unless they are lon/lat",
    )
    add(
        "--boundary", type=Path, metavar="FILE", help="GeoJSON, GeoPackage or shapefile"
    )
    add(
        "--resolution",
        type=float,
        metavar="R",
        help="cell size in the unit of the maps' CRS",
    )
    add(
        "--covariate",
        action="append",
        default=[],
        metavar="RASTER",
        help="a file, a folder, or NAME=FILE for its first band; may be repeated",
    )
    for flag, meaning in (("--categorical", "classes"), ("--numeric", "numbers")):
        add(
            flag,
            action="append",
            default=[],
            metavar="NAME",
            help=f"this covariate holds {meaning}; may be repeated",
        )
    add(
        "--model",
        choices=["auto", "cokriging"],
        help="(default: cokriging, or auto if a covariate holds classes)",
    )
    add(
        "--kernel",
        choices=KERNEL_NAMES,
        action="append",
        help="(default: exponential); repeat it for nested structures",
    )
    add(
        "--exceed",
        type=_assignment,
        action="append",
        default=[],
        metavar="PART=LIMIT",
        help="map the chance of passing a limit in the part's unit; may be repeated",
    )
    add("--trend", choices=["constant", "linear", "quadratic"], default="constant")
    add(
        "--max-cells",
        type=int,
        default=MAX_CELLS,
        metavar="N",
        help="refuse a larger map (default: %(default)s)",
    )
    add("--overwrite", action="store_true", help="replace existing results")

    add = command("compare", run_compare, "cross-validate the methods on the samples")
    add(
        "--covariate",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a column of numbers or classes; may be repeated",
    )
    add("--folds", type=int, default=5, metavar="K", help="(default: 5)")
    add(
        "--blocks", action="store_true", help="hold out spatial blocks, not random rows"
    )

    add = command("classify", run_classify, "add the texture class to each row")
    add(
        "--out",
        type=Path,
        metavar="FILE",
        help="CSV file to write (default: the screen)",
    )
    add("--overwrite", action="store_true", help="replace an existing file")
    return parser


def _add_reading(parser: Any, with_sites: bool) -> None:
    group = parser.add_argument_group(
        "reading the file (needed only where it is unclear)"
    )
    add = group.add_argument
    add(
        "--parts",
        nargs="+",
        metavar="PART",
        help="a column, or NAME=COLUMN+COLUMN for a sum",
    )
    add(
        "--where",
        type=_assignment,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep only these rows; may be repeated",
    )
    add("--sheet", metavar="NAME")
    add("--header", type=int, metavar="LINE")
    add("--encoding", metavar="NAME")
    add("--separator", metavar="CHAR")
    add("--decimal", choices=[".", ","], metavar="MARK")
    add(
        "--unit",
        action="append",
        default=[],
        metavar="UNIT",
        help="of the parts whose headings state none, as mg/kg; or COLUMN=UNIT",
    )
    if not with_sites:
        parser.set_defaults(
            coords=[], geographic="auto", remainder=False, keep_incomplete=False
        )
        return
    add(
        "--remainder",
        action=argparse.BooleanOptionalAction,
        help="the parts are concentrations; or only their shares are wanted",
    )
    add("--keep-incomplete", action="store_true", help="keep rows that lack some parts")
    add("--coords", nargs=2, metavar=("EAST", "NORTH"))
    for flag, value, meaning in (
        ("--degrees", True, "longitude and latitude"),
        ("--planar", False, "projected or local"),
    ):
        add(
            flag,
            dest="geographic",
            action="store_const",
            const=value,
            default="auto",
            help=f"the coordinates are {meaning}",
        )
    parser.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="cores to use (default: all)"
    )
