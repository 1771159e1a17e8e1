"""The rasters of ``--covariate``, read at the samples."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from .._utils.checks import check_choice
from ..io._samples import line_ranges
from ..mapping import sample_raster
from ..mapping._rasters import open_raster, split_variable, variables_of

_SUFFIXES = (".tif", ".tiff", ".img", ".asc", ".vrt", ".sdat", ".nc")
# Whole numbers are class codes if there are at most so many, each sampled three times
# over.
_MOST_CODES = 20


class Rasters(NamedTuple):
    """X with the covariates, each one's file and band, and those that hold classes."""

    X: pd.DataFrame
    sources: dict[str, tuple[Path, int]]
    categorical: list[str]


def _variables(path: Path) -> list[tuple[str, Path]]:
    """Return the name and the path of a file, or of each variable of a netCDF file."""
    file, variable = split_variable(path)
    names = [variable] if variable else variables_of(file)
    return [(name, Path(f"{file}:{name}")) for name in names] or [(file.stem, file)]


def _bands(given: str) -> Iterator[tuple[str, Path, int]]:
    """Yield the name, file and band of each covariate of one argument."""
    name, equals, path = given.partition("=")
    if equals and not Path(given).exists():
        yield name, Path(path), 1
        return
    files = [Path(given)]
    if files[0].is_dir():
        files = sorted(
            own
            for own in files[0].iterdir()
            if own.suffix.lower() in _SUFFIXES and own.name[0] != "."
        )
    if not files:
        raise ValueError(f"The folder {given} has no raster ({', '.join(_SUFFIXES)}).")
    for stem, file in (found for own in files for found in _variables(own)):
        with open_raster(file) as raster:
            labels = raster.descriptions
        for band, label in enumerate(labels, start=1):
            own = label if label and labels.count(label) == 1 else band
            yield stem if len(labels) == 1 else f"{stem}_{own}", file, band


def _holds_classes(path: Path, band: int, values: pd.Series) -> bool:
    with open_raster(path) as raster:
        if raster.colorinterp[band - 1].name == "palette":
            return True
        whole = "int" in raster.dtypes[band - 1] and raster.scales[band - 1] == 1
    # With two classes, a slope says the same.
    return whole and 2 < values.nunique() <= min(_MOST_CODES, len(values) / 3)


def read_rasters(
    sites: pd.DataFrame,
    crs: Any,
    given: Sequence[str],
    categorical: Sequence[str],
    numeric: Sequence[str],
) -> Rasters:
    """Sample every band. One that neither list names is judged by its values."""
    columns, sources, classes = {}, {}, []
    for name, path, band in (found for own in given for found in _bands(own)):
        if not name or name in sites or name in sources:
            raise ValueError(f"The name {name!r} is taken. Give the covariate another.")
        columns[name] = pd.Series(
            sample_raster(path, sites, crs=crs, band=band), sites.index
        )
        sources[name] = path, band
        if name in categorical or (
            name not in numeric and _holds_classes(path, band, columns[name])
        ):
            classes.append(name)
    for name in (*categorical, *numeric):
        check_choice("The name of a covariate", name, list(sources))
    return Rasters(
        pd.concat([sites, pd.DataFrame(columns, sites.index)], axis=1), sources, classes
    )


def check_gaps(rasters: Rasters, allowed: bool) -> list[str]:
    """Return a note for each raster that misses some samples, or refuse it."""
    notes = []
    for name, (path, _) in rasters.sources.items():
        gaps = rasters.X[name].isna()
        if gaps.any():
            notes.append(
                f"{path} has no value at the samples in "
                f"{line_ranges(list(gaps.index[gaps]), 10)}."
            )
            if not allowed or gaps.mean() > 0.5:
                raise ValueError(f"{notes[-1]} Check --crs, or remove them.")
    return notes
