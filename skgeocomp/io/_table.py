"""Finding the table within a file: its header, its rows and its decimal mark."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import pandas as pd

from .._utils.checks import check_choice, listing
from .._utils.words import words
from ._cells import BrokenLineError, Reading
from ._numbers import (
    clean,
    decimal_mark,
    is_missing,
    is_number,
    is_result,
    parse_column,
)

# Given a row's cells, the positions of those that would name parts, or nothing.
HeaderTest = Callable[[list[str]], list[int]]

_LOOK_AHEAD = 2000
_SUMMARIES = frozenset(
    words(
        "total totals subtotal sum mean average median min max minimum maximum stdev "
        "soma media mediana suma promedio somme moyenne summe mittel mittelwert"
    )
)


@dataclass
class Table:
    """The cells under the header, indexed by line, and the lines left out so far."""

    cells: pd.DataFrame
    separator: str | None
    decimal: str | None
    notes: list[str]
    left_out: dict[int, str] = field(default_factory=dict)
    usual_mark: str | None = None

    @property
    def names(self) -> list[str]:
        """The columns' names."""
        return list(self.cells.columns)

    def column(self, name: Any, what: str) -> str:
        """Return the column that a user named, forgiving case and stray spaces."""
        alike = [n for n in self.names if n.casefold() == clean(name).casefold()]
        found = alike[0] if len(alike) == 1 else clean(name)
        check_choice(f"A column of {what}", found, self.names)
        if f"{found} (2)" in self.names:
            raise ValueError(
                f"Several columns are called {found!r}. Rename all but one."
            )
        return found

    def numbers(self, name: str, angles: bool = False) -> pd.DataFrame:
        """Parse a column's cells, except in the lines already left out."""
        kept = self.cells[name].drop(list(self.left_out), errors="ignore")
        return parse_column(kept, self.decimal, self.usual_mark, angles)

    def leave_out(self, marked: pd.Series, reason: str) -> None:
        """Leave out the marked lines. A line keeps its first reason."""
        for line in marked.index[marked]:
            self.left_out.setdefault(line, reason)

    def require_numbers(self, name: str, values: pd.Series) -> None:
        """Leave out the lines in which a column has no number."""
        for line, cell in self.cells.loc[values.index[values.isna()], name].items():
            problem = (
                "is missing"
                if is_missing(cell)
                else f"is not a number: {clean(cell)!r}"
            )
            self.left_out.setdefault(line, f"{name} {problem}")


def find_table(
    readings: list[Reading],
    is_header: HeaderTest,
    header: int | None,
    decimal: str | None,
    wanted: str,
) -> Table:
    """Return the table of the one reading that has a header over numbers.

    ``wanted`` says, for an error, what such a header would hold.
    """
    lines = [_header_line(reading, is_header, header) for reading in readings]
    found = [pair for pair in zip(readings, lines, strict=True) if pair[1]]
    if not found:
        raise ValueError(_why_not(readings, is_header, wanted))
    if len(found) > 1 and found[0][0].separator is None:
        sheets = listing(
            reading.description.removeprefix("sheet ").strip("'")
            for reading, _ in found
        )
        raise ValueError(
            f"Several sheets hold samples: {sheets}. Choose one with sheet=."
        )
    return _assemble(*found[0], is_header, decimal)


def _header_line(reading: Reading, is_header: HeaderTest, header: int | None) -> int:
    """Return the last line that names the parts before one that has them, or 0."""
    candidate, positions = 0, list[int]()
    try:
        for line, cells in islice(reading.rows(), _LOOK_AHEAD):
            n_numbers = sum(is_result(cells[at]) for at in positions if at < len(cells))
            if positions and n_numbers >= min(2, len(positions)):
                return candidate
            named = is_header(list(map(clean, cells))) if header in (None, line) else []
            if named:
                candidate, positions = line, named
    except BrokenLineError:
        if candidate:  # otherwise this is just the wrong separator
            raise
    return 0


def _why_not(readings: list[Reading], is_header: HeaderTest, wanted: str) -> str:
    rows = []
    for reading in readings:
        with suppress(BrokenLineError):
            for _, cells in islice(reading.rows(), 30):
                rows.append((reading, list(map(clean, cells))))
    if any(is_header(cells) for _, cells in rows):
        return "There are no numbers under the parts' headings. Check the file."
    # The likeliest heading is the widest row of words, unless spaces cut up a title.
    _, widest = max(
        rows,
        key=lambda row: (
            row[0].separator != " " and len(row[1]) > 1,
            sum(not is_number(c) and not is_missing(c) for c in row[1]),
        ),
        default=(None, []),
    )
    heading = listing(widest, 25) or "empty"
    return f"No line names {wanted}. The likeliest heading is {heading}."


def _assemble(
    reading: Reading, header: int, is_header: HeaderTest, decimal: str | None
) -> Table:
    rows = {line: cells for line, cells in reading.rows() if any(map(clean, cells))}
    headings = [clean(cell) for cell in rows[header]]
    body = {line: cells for line, cells in rows.items() if line > header}
    widths = Counter(map(len, body.values()))
    if reading.separator == " " and set(widths) == {len(headings) + 1}:
        headings = ["", *headings]  # R writes no heading over its row names
    width = len(headings)
    names = _unique([" ".join(name.split()) for name in headings])
    padded = [(cells + [""] * width)[:width] for cells in body.values()]
    cells = pd.DataFrame(padded, pd.Index(list(body), name="line"), names, dtype=object)
    notes = [f"Read {reading.description}; the header is line {header}."]
    table = Table(cells, reading.separator, decimal, notes)
    table.left_out = {line: "is above the header" for line in rows if line < header}
    positions = is_header(headings)
    for line, own in body.items():
        reason = _oddity(own, width, reading.separator, positions)
        if reason:
            table.left_out[line] = reason
    sample = (
        cells.drop(list(table.left_out), errors="ignore").head(500).to_numpy().ravel()
    )
    texts = {cell for cell in sample if isinstance(cell, str)}
    table.usual_mark = decimal_mark(texts)
    if reading.separator == "," and not any(
        "," in text and is_number(text) for text in texts
    ):
        table.usual_mark = "."
    if (decimal or table.usual_mark) == ",":
        notes.append("Numbers have decimal commas.")
    return table


def _oddity(
    cells: list[Any], width: int, separator: str | None, positions: list[int]
) -> str | None:
    """Return why a row is not a sample, whatever the columns chosen."""
    if any(map(clean, cells[width:])) or (separator == " " and len(cells) != width):
        return f"has {len(cells)} cells under {width} headings"
    first = next(cell for cell in cells if clean(cell))
    if (
        isinstance(first, str)
        and _SUMMARIES.issuperset(words(first) or [""])
        and not any(c.isdigit() for c in first)
    ):
        return f"is a summary: {clean(first)!r}"
    own = [cells[at] for at in positions if at < len(cells)]
    if any(map(is_result, own)):
        return None
    if clean(first).startswith("#") and not is_missing(first):
        return "is a comment"
    if not all(map(is_missing, own)):
        return "has words in place of the parts, like a row of units"
    return None


def _unique(names: list[str]) -> list[str]:
    seen, result = Counter[str](), []
    for position, name in enumerate(names, start=1):
        seen[name] += 1
        again = f"{name} ({seen[name]})" if seen[name] > 1 else name
        result.append(again if name else f"column {position}")
    return result
