"""Writing files without losing or half-writing any."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .checks import listing


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def check_free(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    """Raise if writing these files would replace any, unless that is wanted."""
    blocker = _nearest_existing(folder)
    if not blocker.is_dir():
        raise NotADirectoryError(f"{blocker} is a file, so no folder can go there.")
    taken = [name for name in names if (folder / name).exists()]
    if taken and not overwrite:
        raise FileExistsError(
            f"{folder} already has {listing(taken)}. Choose another place, or replace "
            "what is there with overwrite=True."
        )
    for name in taken:
        if (folder / name).is_dir():
            raise IsADirectoryError(
                f"{folder / name} is a folder. Move it out of the way."
            )


@contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """Yield a scratch folder, whose files move to ``folder`` if nothing fails.

    Any of ``names`` that was not written is then removed, so that no stale file
    is left among the new ones.
    """
    check_free(folder, names, overwrite)
    nearest = _nearest_existing(folder)
    scratch = Path(tempfile.mkdtemp(prefix=".skgeocomp-", dir=nearest))
    try:
        yield scratch
        check_free(folder, names, overwrite)
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            if (scratch / name).exists():
                os.replace(scratch / name, folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
