"""What the command tells the user, in the command's own terms."""

import ast
import re
import shlex
import sys
from collections.abc import Collection
from contextlib import suppress
from typing import Any

_OPTIONS = (
    "parts|coords|where|sheet|header|encoding|separator|decimal|crs|max_cells|unit|"
    "trend|negative|sites|on|depths?|layer|remainder|system|by|min_area"
)
_AS_FLAGS = (
    (r"overwrite=True", "--overwrite"),
    (r"remainder=True( with their total| and their total)?", "--remainder"),
    (r"remainder=False", "--no-remainder"),
    (r"keep_incomplete=True", "--keep-incomplete"),
    # The command's tables are indexed by line number.
    (r"\bin row(s?) (?=\d)", r"in line\1 "),
    (r"geographic=True", "--degrees"),
    (r"geographic=False", "--planar"),
    (
        r" Set the limits with detection_limit.*?\)\.",
        " Write such values as <0.5 to set the limit.",
    ),
    (r"; use method='profile'", ""),
    (r"Pass chunks= for a lazy map, or use", "Use"),
    (r"\b(decimal|negative|trend|unit|encoding)='([^' ]+)'", r"--\1 \2"),
    (rf"(?<![\w'-])({_OPTIONS})=(?=['\w])", r"--\1 "),
    (rf"(?<![\w'-])({_OPTIONS})=(?![(\[])", r"--\1"),
    (r"--max_cells", "--max-cells"),
    (r"--min_area", "--min-area"),
)
_QUOTED = r"(?<!\w)'[^']*'"
# Advice that only a Python program can follow.
_PYTHON = re.compile(
    r"\b[a-z_]+=(?![A-Z])|\w\.\w+_\w+|\b[A-Z]\w*[a-z][A-Z]\w+\b(?<!GeoPackage)(?<!GeoJSON)(?<!GeoTIFF)(?<!GeoTIFFs)|\bpandas\."
)


def _parts_flag(match: re.Match[str]) -> str:
    with suppress(ValueError, SyntaxError, TypeError):
        groups = ast.literal_eval(match[1])
        return "--parts " + shlex.join(
            f"{name}={'+'.join(own)}" for name, own in groups.items()
        )
    return match[0]


def printable(text: str) -> str:
    """Return text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


class Console:
    """Holds remarks back until the job is done, so that a failure is one line."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.verbose = int(sys.stderr.isatty())
        #: Those of the command that runs, once that is known.
        self.flags: Collection[str] | None = None

    def _can_follow(self, sentence: str) -> bool:
        own = re.sub(r"--parts .*", "--parts", re.sub(_QUOTED, "", sentence))
        named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", own))
        return not _PYTHON.search(own) and (
            self.flags is None or named <= set(self.flags)
        )

    def reworded(self, text: str) -> str:
        """Name the command's options, and drop advice that it cannot follow."""
        text = re.sub(r"parts=(\{.*\})", _parts_flag, text)
        for pattern, flag in _AS_FLAGS:
            text = re.sub(pattern, flag, text)
        lines = []
        for line in text.split("\n"):
            first, *others = re.split(r"(?<=[.?]) (?=[A-Z-])", line)
            lines.append(" ".join([first, *filter(self._can_follow, others)]))
        return printable("\n".join(lines))

    def plain(self, text: str) -> str:
        """Return a message on one line, in the command's terms."""
        return self.reworded(" ".join(text.split()))

    def record(self, message: Any, *details: Any, **more: Any) -> None:
        """Keep a warning; this stands in for `warnings.showwarning`."""
        text = f"Warning: {self.plain(str(message))}"
        # Every method of a comparison may say the same.
        gist = re.split(r", in \d+ of \d+ folds: ", text)[-1]
        if not any(own.endswith(gist) for own in self.warnings):
            self.warnings.append(text)

    def show_remarks(self) -> None:
        """Print the notes and warnings on standard error."""
        for text in self.notes + self.warnings:
            print(printable(text), file=sys.stderr)
