"""From a file to rows of cells, in each way that it might be laid out."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from .._utils.checks import check_choice
from .._utils.optional import require

# A line number, counted from 1, and that line's cells.
Row: TypeAlias = tuple[int, list[Any]]

SEPARATORS = {
    ",": "commas",
    ";": "semicolons",
    "\t": "tabs",
    "|": "bars",
    " ": "spaces",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class BrokenLineError(ValueError):
    """A line cannot be cut into cells."""


class Reading(NamedTuple):
    """One way to read a file: a sheet of a workbook, or text cut at a separator."""

    description: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None


def readings(
    path: Path, sheet: str | int | None, encoding: str | None, separator: str | None
) -> list[Reading]:
    """Return the ways to read a file that the options leave open."""
    content = path.read_bytes()
    if content.startswith(_WORKBOOK_STARTS):
        return _sheets(content, sheet)
    text, charset = _decode(content, encoding)
    if not text.strip():
        raise ValueError("The file is empty.")
    declared = re.match(r'"?sep=(.)"?[\r\n]', text, re.IGNORECASE)
    given = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if given is not None and len(given) != 1:
        raise ValueError(
            f"separator must be one character, or 'tab'; got {separator!r}."
        )
    return [
        Reading(
            f"text in {charset}, separated by {SEPARATORS.get(each, repr(each))}",
            lambda each=each: _split(text, each),  # type: ignore[misc]
            each,
        )
        for each in given or (declared and declared[1]) or SEPARATORS
    ]


def _decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text, and how it was decoded."""
    chosen = encoding or next(
        (name for mark, name in _MARKS if content.startswith(mark)), None
    )
    head = content[:2000]
    if chosen is None and head.count(0) > len(head) / 4:  # UTF-16 without its mark
        chosen = (
            "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        )
    try:
        text, label = content.decode(chosen or "utf-8"), chosen or "utf-8"
    except (UnicodeError, LookupError) as error:
        if chosen:
            raise ValueError(
                f"The file cannot be read as {chosen} ({error}). Name its encoding, as "
                "in encoding='cp1250', or save it again as CSV UTF-8."
            ) from None
        text = content.decode("cp1252", errors="replace")
        label = "Windows-1252 (assumed, since it is not UTF-8; see encoding=)"
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > 5:
        raise ValueError(
            "The file is not text or a workbook. Save the table as CSV or .xlsx."
        )
    return text, label.removesuffix("-sig")


def _split(text: str, separator: str) -> Iterator[Row]:
    lines: Any = io.StringIO(text, newline="")
    if separator == " ":
        lines = (re.sub(r"[ \t]+", " ", line).strip() for line in lines)
    reader, previous = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            if (
                sum(cell.count(separator) for cell in cells if "\n" in cell)
                > 2 * len(cells) + 2
            ):
                raise csv.Error("a quotation mark is never closed")
            yield previous + 1, _join_units(cells) if separator == " " else cells
            previous = reader.line_num
    except csv.Error as error:
        raise BrokenLineError(
            f"Line {previous + 1} cannot be read: {error}. Correct it."
        ) from None


def _join_units(cells: list[str]) -> list[str]:
    """Keep ``Clay (%)`` and ``< 0.5`` whole where spaces separate the cells."""
    joined: list[str] = []
    for cell in cells:
        if joined and (cell.startswith(("(", "[")) or joined[-1] == "<"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _sheets(content: bytes, sheet: str | int | None) -> list[Reading]:
    calamine = require("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    except calamine.CalamineError as error:
        raise ValueError(
            f"The file is not a workbook that can be opened ({error}). Remove any "
            "password, and save it again as .xlsx or CSV."
        ) from None
    names = book.sheet_names
    if isinstance(sheet, int) and 0 <= sheet < len(names):
        sheet = names[sheet]
    if sheet is not None:
        check_choice("sheet", sheet, names)

    def reading(name: str) -> Reading:
        cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return Reading(f"sheet {name!r}", lambda: enumerate(cells, start=1))

    return [reading(name) for name in names if sheet in (None, name)]
