"""Numbers as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

_MISSING = re.compile(r"-*|[.?]|#?n[./]?[abdv]\.?|k\.a\.|nan|null|none", re.IGNORECASE)
ABOVE = re.compile(r"(?:>=?|\u2265)\s*(.+)")
BELOW = re.compile(r"<\s*(?:l?lo[dqr]|[lm]?dl|l?ld|lq)|b\.?d\.?l\.?|bld", re.IGNORECASE)
_DASHES = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2014", "-") | {"\u2019": "'", "\u2032": "'"}
)
_ANGLE = re.compile(
    r"([NSEWOL-])?\s*([\d.,]+)\s*[°o]?\s*(?:([\d.,]+)\s*'\s*)?(?:([\d.,]+)\s*(?:\"|'')\s*)?([NSEWOL])?"
)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?"
    )


# Most cells are whole, or have a point that cannot mark thousands.
_PLAIN = re.compile(r"-?\d+(\.(?:\d{1,2}|\d{4,}))?")
_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def clean(cell: Any) -> str:
    """Return a cell's text without invisible characters or a spreadsheet's wrapping."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
        text = "".join(c for c in text if unicodedata.category(c) != "Cf")
    text = text.strip()
    return (
        text[2:-1]
        if text.startswith('="') and text.endswith('"')
        else text.removeprefix("'")
    )


def _bare(cell: Any) -> tuple[str, bool]:
    """Return the digits of a cell, and whether they are an upper limit."""
    text = clean(cell).removesuffix("%").rstrip()
    return text.lstrip("<=\u2264 "), text.startswith(("<", "\u2264"))


def _readings(cell: Any) -> dict[str, float]:
    """Return the cell's value under each decimal mark for which it is a number."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return dict.fromkeys(_PATTERNS, float(cell))
    plain = _PLAIN.fullmatch(cell) if isinstance(cell, str) else None
    if plain:
        return {".": float(cell)} if plain[1] else dict.fromkeys(_PATTERNS, float(cell))
    text = _bare(cell)[0]
    return {
        mark: float(re.sub(rf"[^\deE+{mark}-]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Any) -> bool:
    """Tell whether a cell is a number in any convention."""
    return bool(_readings(cell))


def is_result(cell: Any) -> bool:
    """Tell whether a cell is a number, or says that it is beyond a limit."""
    return is_number(cell) or any(own.fullmatch(clean(cell)) for own in (ABOVE, BELOW))


def is_missing(cell: Any) -> bool:
    """Tell whether a cell is empty, or says that there is no value."""
    return bool(_MISSING.fullmatch(clean(cell)))


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark, if the cells that tell agree on one."""
    marks = {next(iter(found)) for found in map(_readings, cells) if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def _angle(cell: Any) -> float:
    """Return degrees written with minutes and seconds or a hemisphere, or else NaN."""
    match = _ANGLE.fullmatch(clean(cell))
    if not match or not re.search(r"[°o]|^[NSEWOL]|[NSEWOL]$", match[0]):
        return np.nan
    try:
        degrees, minutes, seconds = (
            float((g or "0").replace(",", ".")) for g in match.groups()[1:4]
        )
    except ValueError:
        return np.nan
    hemisphere = match[1] or match[5] or "N"
    if max(minutes, seconds) > 60 or hemisphere == "O":  # ouest, oeste; or Ost
        return np.nan
    return (degrees + minutes / 60 + seconds / 3600) * (
        -1 if hemisphere in "SW-" else 1
    )


def parse_column(
    cells: pd.Series, decimal: str | None, usual: str | None, angles: bool = False
) -> pd.DataFrame:
    """Return each cell's ``value`` (NaN if none), and whether it is ``censored``.

    A given ``decimal`` mark is the only one accepted. Otherwise a cell such as 1,234
    follows the rest of its column, or else the file's ``usual`` mark.
    """
    distinct = {cell: _readings(cell) for cell in cells}
    mark = decimal or decimal_mark(distinct) or usual
    values = {}
    for cell, found in distinct.items():
        if decimal or len(set(found.values())) > 1:
            if mark is None:
                raise ValueError(
                    f"In line {(cells == cell).idxmax()}, {cells.name!r} is "
                    f"{clean(cell)}, which could mean {found['.']:g} or "
                    f"{found[',']:g}. Say which mark is the decimal one, with "
                    "decimal='.' or decimal=','."
                )
            found = {mark: found[mark]} if mark in found else {}
        values[cell] = next(
            iter(found.values()), _angle(cell) if angles and not found else np.nan
        )
    value = cells.map(values).astype(float)
    censored = cells.map({cell: _bare(cell)[1] for cell in distinct}).astype(bool)
    return pd.DataFrame(
        {"value": value.where(np.isfinite(value)), "censored": censored}
    )
