"""Choosing the columns of the parts, and turning their cells into compositions."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._compositions.parts import usual_total
from .._compositions.zeros import FRACTION_OF_LIMIT
from .._utils.checks import listing
from .._utils.typing import Array
from .._utils.words import TEXTURE, texture_part
from ._numbers import clean
from ._table import HeaderTest, Table

PartsOption: TypeAlias = Sequence[str] | Mapping[str, str | Sequence[str]] | None
Groups: TypeAlias = dict[str, list[str]]

_WHOLES = {
    "%": 1e2,
    "dag/kg": 1e2,
    "g/100g": 1e2,
    "g/kg": 1e3,
    "mg/kg": 1e6,
    "ppm": 1e6,
}
_UNIT = re.compile(r"%|(?<![a-zµμ])(?:(?:da|m)?g/kg|g/100g|ppm)")
_MOST_SELECTIONS = 5000


def given_groups(parts: PartsOption) -> Groups | None:
    """Return the columns of each part, if the user named them."""
    if parts is None:
        return None
    named = parts if isinstance(parts, Mapping) else {name: name for name in parts}
    if isinstance(parts, str) or len(named) < 2:
        raise ValueError(f"parts must list two or more columns; got {parts!r}.")
    return {
        part: [own] if isinstance(own, str) else list(own)
        for part, own in named.items()
    }


def header_test(groups: Groups | None) -> tuple[HeaderTest, str]:
    """Return a test of whether a row names the parts, and what it looks for."""
    wanted = {clean(name).casefold() for own in (groups or {}).values() for name in own}

    def has_texture(cells: list[str]) -> list[int]:
        found = [texture_part(cell) for cell in cells]
        return (
            [at for at, part in enumerate(found) if part]
            if set(found) >= set(TEXTURE)
            else []
        )

    def has_given(cells: list[str]) -> list[int]:
        found = [
            at
            for at, cell in enumerate(cells)
            if " ".join(cell.split()).casefold() in wanted
        ]
        return found if len(found) >= 2 else []

    if groups:
        return has_given, f"the columns {listing(sorted(wanted))}"
    return (
        has_texture,
        "sand, silt and clay; for other parts or names, list their columns in parts=",
    )


def choose_groups(table: Table, given: Groups | None) -> Groups:
    """Return the columns to sum into each part."""
    if given:
        groups = {
            part: [table.column(name, "parts") for name in own]
            for part, own in given.items()
        }
        used = [name for own in groups.values() for name in own]
        if len(set(used)) < len(used) or not all(groups.values()):
            raise ValueError(
                "In parts, each part needs a column, and no column may count twice."
            )
        return groups
    groups = {
        part: [n for n in table.names if texture_part(n) == part] for part in TEXTURE
    }
    return (
        groups
        if all(len(own) == 1 for own in groups.values())
        else _by_sums(table, groups)
    )


def _by_sums(table: Table, candidates: Groups) -> Groups:
    """Select among several columns for a part by whether the rows then add up."""
    names = [name for own in candidates.values() for name in own]
    values = pd.DataFrame({name: table.numbers(name)["value"] for name in names})
    values = values.dropna(how="all").head(500)
    fitting = sorted(_adding_up(values, candidates), key=lambda each: each.rank)
    rivals = [own.parts for own in fitting if own.rank[0] <= fitting[0].rank[0] + 1e-3]
    # A total and the sum of its fractions are two selections, but one composition.
    gaps = (
        np.abs(parts - rivals[0]).T / parts.sum(axis=1).clip(1e-9) for parts in rivals
    )
    if not rivals or any(np.any(gap > 0.02) for gap in gaps):
        raise ValueError(
            f"Several columns could be sand, silt or clay ({listing(names, 20)}), and "
            f"{'more than one' if rivals else 'no'} selection of them adds up to a "
            "whole. Name the columns of each part with parts=."
        )
    table.notes.append("Of several columns for a part, those that add up were taken.")
    return fitting[0].groups


class _Selection(NamedTuple):
    """Lower ranks miss the total by less, cover more rows, or use fewer columns."""

    rank: tuple[float, int, int]
    groups: Groups
    parts: Array


def _adding_up(values: pd.DataFrame, candidates: Groups) -> Iterator[_Selection]:
    """Yield the selections with which nine rows in ten are within 2 % of a total."""
    if prod(2 ** len(own) for own in candidates.values()) > _MOST_SELECTIONS:
        return
    subsets = [
        [list(c) for k in range(len(own)) for c in combinations(own, k + 1)]
        for own in candidates.values()
    ]
    for selection in product(*subsets):
        parts = np.column_stack(
            [values[own].to_numpy().sum(axis=1) for own in selection]
        )
        whole = parts[~np.isnan(parts).any(axis=1)]
        if not len(whole):
            continue
        misses = np.abs(whole.sum(axis=1) / (usual_total(whole) or 1) - 1)
        if np.mean(misses < 0.021) >= 0.9:
            n_columns = sum(map(len, selection))
            rank = round(float(np.median(misses)), 6), -len(whole), n_columns
            yield _Selection(rank, dict(zip(candidates, selection, strict=True)), parts)


def _unit_factors(table: Table, names: list[str]) -> dict[str, float]:
    """Return what brings each column to one unit, if those they state differ."""
    unit_lines = [line for line, why in table.left_out.items() if "units" in why][:3]
    stated = {}
    for name in names:
        text = " ".join([name, *map(clean, table.cells.loc[unit_lines, name])]).lower()
        match = _UNIT.search(re.sub(r"[ .]?kg-1", "/kg", text))
        if match:
            stated[name] = match[0]
    if len({_WHOLES[unit] for unit in stated.values()}) < 2:
        return dict.fromkeys(names, 1.0)
    if len(stated) < len(names):
        raise ValueError(
            "The parts are in different units "
            f"({listing(sorted(set(stated.values())))}), and some state none. Convert "
            "them to one unit, or put each unit in its heading."
        )
    finest = max(stated.values(), key=_WHOLES.__getitem__)
    table.notes.append(
        f"The parts are in different units, and were converted to {finest}."
    )
    return {name: _WHOLES[finest] / _WHOLES[unit] for name, unit in stated.items()}


def read_parts(table: Table, groups: Groups) -> tuple[pd.DataFrame, dict[str, float]]:
    """Return the parts by line, with zero for below the limit, and those limits."""
    factors = _unit_factors(table, [name for own in groups.values() for name in own])
    parsed = {name: table.numbers(name) for name in factors}
    for name, column in parsed.items():
        table.require_numbers(name, column["value"])
        table.leave_out(column["value"] < 0, f"{name} is negative")
    parts, limits = {}, {}
    for part, own in groups.items():
        values = pd.DataFrame(
            {name: parsed[name]["value"] * factors[name] for name in own}
        )
        censored = pd.DataFrame({name: parsed[name]["censored"] for name in own})
        bound = values.sum(axis=1).where(
            censored.all(axis=1) & (values.sum(axis=1) > 0)
        )
        parts[part] = values.mask(censored, FRACTION_OF_LIMIT * values).sum(
            axis=1, skipna=False
        )
        lowest = bound == bound.min()
        if lowest.any():
            parts[part], limits[part] = (
                parts[part].mask(lowest, 0.0),
                float(bound.min()),
            )
            table.notes.append(
                f"{lowest.sum()} value(s) of {part} are below the detection limit "
                f"{bound.min():g}, and are held as 0."
            )
        others = censored.any(axis=1) & ~lowest
        if others.any():
            table.notes.append(
                f"In {others.sum()} line(s), a value of {part} has a higher limit or "
                f"is one term of a sum, and was set to {FRACTION_OF_LIMIT} of its own "
                "limit."
            )
    frame = pd.DataFrame(parts)
    table.leave_out((frame == 0).all(axis=1), "has only zeros for parts")
    described = [
        part if own == [part] else f"{part} = {' + '.join(own)}"
        for part, own in groups.items()
    ]
    table.notes.append(f"Parts: {'; '.join(described)}.")
    return frame, limits
