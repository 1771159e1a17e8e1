"""The units that headings state, and the one in which the parts are held."""

import re
from collections.abc import Mapping
from typing import TypeAlias

from .._compositions.parts import UNITS
from .._utils.checks import check_choice, listing
from ._numbers import clean
from ._table import Table

UnitOption: TypeAlias = str | Mapping[str, str] | None

# What the whole sample is in each unit.
WHOLES = {unit: total for total, unit in UNITS.items()}
_SPELLINGS = {
    "%": r"(?:wt\.?|w)?[ _]?(?:%|pct|perc|per ?cent)|dag/kg|g/100 ?g",
    "g/kg": r"g[/_. ]?kg|mg/g",
    "mg/kg": r"mg[/_. ]?kg|ppm|ug/g|g/t",
    "µg/kg": r"ug[/_. ]?kg|ppb|ng/g",
}
_UNIT = re.compile(
    "|".join(
        rf"((?:(?<![a-z])|(?=%))(?:{own})(?:(?![a-z])|(?<=%)))"
        for own in _SPELLINGS.values()
    )
)


def split_unit(text: str) -> tuple[str | None, str]:
    """Return the unit that a text states, if any, and the rest in lower case."""
    plain = re.sub("[µμ]", "u", clean(text).lower())
    plain = re.sub(r"[ .·]?(k?g)\^?-1", r"/\1", plain)
    match = _UNIT.search(plain)
    if not match:
        return None, plain
    return list(_SPELLINGS)[(match.lastindex or 1) - 1], _UNIT.sub(" ", plain)


def _given(unit: str) -> str:
    known = split_unit(unit)[0] or unit
    check_choice("unit", known, list(WHOLES))
    return known


def column_units(table: Table, names: list[str], unit: UnitOption) -> dict[str, str]:
    """Return the unit of each column that has one, stated or given."""
    lines = [line for line, why in table.left_out.items() if "units" in why][:3]
    usual = _given(unit) if isinstance(unit, str) else None
    units = {}
    for name in names:
        text = " ".join([name, *map(clean, table.cells.loc[lines, name])])
        units[name] = split_unit(text)[0] or usual
    for name, own in unit.items() if isinstance(unit, Mapping) else ():
        check_choice("A column of unit", table.column(name, "unit"), names)
        units[table.column(name, "unit")] = _given(own)
    return {name: own for name, own in units.items() if own}


def common_unit(
    table: Table, names: list[str], units: dict[str, str], needed: bool
) -> str | None:
    """Return the finest of the columns' units, or mg/kg if they lie on both sides."""
    distinct = sorted(set(units.values()), key=WHOLES.__getitem__)
    silent = [name for name in names if name not in units]
    if silent and (needed or len(distinct) > 1):
        cause = (
            "A remainder needs each part's unit"
            if needed
            else f"The parts are in different units ({listing(distinct)})"
        )
        raise ValueError(
            f"{cause}, and some state none: {listing(silent)}. Give it with "
            "unit='mg/kg' or the like, or put each unit in its heading."
        )
    if len(distinct) < 2:
        return next(iter(distinct), None)
    common = min(distinct[-1], "mg/kg", key=WHOLES.__getitem__)
    table.notes.append(
        f"The parts are in different units, and were converted to {common}."
    )
    return common
