"""What the command tells the user, apart from its results."""

import re
import sys
from typing import Any

_OPTIONS = (
    "parts|coords|where|sheet|header|encoding|separator|decimal|crs|max_cells|unit"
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
    (rf"\b({_OPTIONS}|trend)=(?=')", r"--\1 "),
    (rf"\b({_OPTIONS})=", r"--\1"),
    (r"--max_cells", "--max-cells"),
)


def as_flags(text: str) -> str:
    """Rewrite the library's option names as the command's."""
    for pattern, flag in _AS_FLAGS:
        text = re.sub(pattern, flag, text)
    return text


def plain(text: str) -> str:
    """Return a message on one line, in the command's terms."""
    return re.sub(r"[\x00-\x1f\x7f]", "?", " ".join(as_flags(text).split()))


class Console:
    """Holds remarks back until the job is done, so that a failure is one line."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.verbose = int(sys.stderr.isatty())

    def record(self, message: Any, *details: Any, **more: Any) -> None:
        """Keep a warning; this stands in for `warnings.showwarning`."""
        text = f"Warning: {plain(str(message))}"
        if text not in self.warnings:
            self.warnings.append(text)

    def show_remarks(self) -> None:
        """Print the notes and warnings on standard error."""
        for text in self.notes + self.warnings:
            print(text, file=sys.stderr)
