"""Running a command, and reporting trouble in one line."""

import os
import sys
import warnings
from collections.abc import Sequence

from ..exceptions import DroppedRowsWarning
from ._arguments import UsageError, make_parser
from ._console import Console, plain


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skgeocomp`` command.

    Parameters
    ----------
    argv : list of str, default=None
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0 on success, 1 if the job failed, 2 for wrong arguments
        and 130 if interrupted.

    Examples
    --------
    >>> from importlib.resources import files
    >>> from skgeocomp.cli import main
    >>> main(["classify", str(files("skgeocomp.datasets") / "data/pivot.csv")])
    x,y,sand,silt,clay,texture_class,texture_name
    20,0,31,25,44,C,clay
    ...
    0
    """
    console = Console()
    try:
        options = make_parser().parse_args(argv)
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DroppedRowsWarning)  # the report lists them
            warnings.showwarning = console.record
            options.run(options, console)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print("skgeocomp: interrupted", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"skgeocomp: error: {_describe(error)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
    console.show_remarks()
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename or 'The output'}: {error.strerror}."
    expected = isinstance(error, ValueError | OSError | ImportError | UserWarning)
    return plain(str(error) if expected else f"{type(error).__name__}: {error}")
