"""Choosing the columns of the coordinates, and telling degrees from metres."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._spatial.coordinates import east_first, look_like_degrees
from .._utils.checks import listing
from .._utils.words import geographic_axis, planar_axis, words
from ._table import Table
from ._units import split_unit

_X_TO_Y = str.maketrans("xX", "yY")


def choose_coordinates(
    table: Table, given: Sequence[str] | None, parts: list[str]
) -> list[str]:
    """Return the east and north columns, or none if the table has none."""
    if given is None:
        return _by_name([name for name in table.names if name not in parts])
    if (
        isinstance(given, str)
        or len(given) not in (0, 2)
        or len(set(given)) < len(given)
    ):
        raise ValueError(
            f"coords must name two columns, east and then north; got {given!r}."
        )
    return east_first([table.column(name, "coords") for name in given])


def _by_name(names: list[str]) -> list[str]:
    # Columns pair up only within a way of naming: lon and lat, x and y, or in words.
    ways: dict[str, dict[str, list[str]]] = {}
    # Beside x and y, or POINT_X and POINT_Y, a lone Y is yttrium.
    twins = {
        name.translate(_X_TO_Y) for name in names if planar_axis(name) == "x"
    } & set(names)
    paired = any(planar_axis(name) == "y" for name in twins)
    for name in names:
        if paired and name not in twins and words(split_unit(name)[1]) == ["y"]:
            continue
        axis = geographic_axis(name) or planar_axis(name)
        if axis:
            way = (
                "degrees"
                if geographic_axis(name)
                else "letters"
                if axis in words(name)
                else "words"
            )
            ways.setdefault(way, {}).setdefault(axis, []).append(name)
    found = []
    for axes in ways.values():
        for axis in (
            sorted(axes, key=["lon", "lat", "x", "y"].index) if len(axes) == 2 else ()
        ):
            # "x" is a better match than "x error", but no better than "x2".
            found += [name for name in axes[axis] if len(words(name)) == 1] or axes[
                axis
            ]
    if len(found) > 2:
        raise ValueError(
            f"Several columns could be the coordinates: {listing(found)}. Choose two "
            "with coords=."
        )
    return found


def read_coordinates(
    table: Table, names: list[str], geographic: bool | str
) -> tuple[pd.DataFrame, bool]:
    """Return columns lon and lat, or x and y, by line; and whether they are degrees."""
    parsed = [table.numbers(name, angles=True) for name in names]
    east, north = (column["value"].mask(column["censored"]) for column in parsed)
    for name, values in zip(names, (east, north), strict=True):
        table.require_numbers(name, values)
    located = east.notna() & north.notna()
    in_range = (east.abs() <= 360) & (north.abs() <= 90)
    mostly_in_range = in_range.sum() >= 0.8 * located.sum()
    named_so = any(map(geographic_axis, names))
    degrees, why = bool(geographic), ""
    if geographic == "auto":
        degrees = named_so
        if not named_so and in_range.sum() == located.sum() > 0:
            degrees = look_like_degrees(
                np.column_stack([east[located], north[located]])
            )
            why = f" Their values suggest it; geographic={not degrees} overrides."
    if degrees and not mostly_in_range:
        raise ValueError(
            f"{names[0]!r} and {names[1]!r} should be degrees, but line "
            f"{(located & ~in_range).idxmax()} and many others are out of range. If "
            "they are projected, say geographic=False; if they are swapped, rename "
            "them."
        )
    if degrees:
        table.leave_out(located & ~in_range, "has a longitude or latitude out of range")
    labels = ["lon", "lat"] if degrees else ["x", "y"]
    kind = "degrees" if degrees else "planar"
    table.notes.append(
        f"Coordinates: {labels[0]} = {names[0]}; {labels[1]} = {names[1]}; read as "
        f"{kind}.{why}"
    )
    return pd.DataFrame(dict(zip(labels, (east, north), strict=True))), degrees
