"""``skgeocomp map``."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .. import metrics
from .._compositions.parts import UNITS
from .._utils.files import check_free, staged
from .._utils.optional import require
from ..exceptions import FarFromSamplesWarning
from ..io import Samples
from ..io._samples import line_ranges
from ..kriging import CompositionalCoKriging
from ..mapping import Grid, predict_map, sample_raster, write_geotiff
from ..mapping._boundary import read_boundary
from ..mapping._crs import WGS84, as_crs, reproject
from ..mapping._geotiff import geotiff_names
from ..plotting import MapDisplay
from ..simplex import closure
from ..texture import classify, get_system
from ..texture._classify import part_order
from ._console import Console, as_flags
from ._reading import read, texture_system

_RASTERS = ("mean", "std", "classes")
_OUTPUTS = [*geotiff_names(_RASTERS), "maps.png", "summary.txt", "model.joblib"]


def run_map(options: Namespace, console: Console) -> None:
    """Fit the default model, and write its maps, summary and saved form."""
    check_free(options.out, _OUTPUTS, options.overwrite)
    for module in ("matplotlib", "xarray", "rasterio"):
        require(module)
    samples, sample_crs, map_crs = _read_located(options)
    system = texture_system(options, samples)
    if system:
        part_order(list(samples.y), samples.y.shape[1], get_system(system))
    sites = reproject(samples.X.to_numpy(), sample_crs, map_crs)
    X = _with_covariates(samples.X, options, sample_crs)
    grid = _grid(options, sites, map_crs)
    model = _fit(options, X, samples, console.verbose)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FarFromSamplesWarning)
        maps = predict_map(
            model,
            grid,
            quantiles=None,
            system=system,
            sample_crs=sample_crs,
            n_jobs=options.jobs,
            verbose=console.verbose,
        )
    rasters = [name for name in _RASTERS if name in maps]
    sections = [
        as_flags(str(model.summary())),
        _accuracy(model, samples.y, system),
        _describe(grid),
    ]
    with staged(options.out, _OUTPUTS, options.overwrite) as scratch:
        write_geotiff(maps, scratch, rasters)
        _draw(maps, sites, rasters, scratch / "maps.png")
        joblib.dump(model, scratch / "model.joblib")
        whole = [
            f"{options.file.name}: {as_flags(samples.report())}",
            *sections,
            *console.warnings,
        ]
        (scratch / "summary.txt").write_text(
            "\n\n".join(whole) + "\n", encoding="utf-8"
        )
        written = [
            name for name in _OUTPUTS if (scratch / name).exists() and "aux" not in name
        ]
    print(
        as_flags(samples.report(most=10)),
        *sections,
        f"Wrote {', '.join(written)} to {options.out}.",
        sep="\n\n",
    )


def _fit(
    options: Namespace, X: pd.DataFrame, samples: Samples, verbose: int
) -> CompositionalCoKriging:
    kernels = options.kernel or ["exponential"]
    model = CompositionalCoKriging(
        kernels if len(kernels) > 1 else kernels[0],
        trend=options.trend,
        transformer=samples.transformer(),
        n_jobs=options.jobs,
        verbose=verbose,
    ).fit(X, samples.y)
    # From here on the tiles run in parallel, and the saved model should be quiet.
    for each in (model, model.regressor_):
        each.set_params(n_jobs=None, verbose=0)
    return model


def _read_located(options: Namespace) -> tuple[Samples, Any, Any]:
    """Return the samples, the CRS of their coordinates, and that of the maps."""
    crs = as_crs(options.crs)
    samples = read(options, geographic=True if crs and crs.is_geographic else None)
    if samples.X.empty:
        raise ValueError(
            "No coordinates were found in the file. Name their columns with --coords."
        )
    if not samples.geographic:
        return samples, crs, crs
    sample_crs = crs if crs and crs.is_geographic else as_crs(WGS84)
    return samples, sample_crs, crs or sample_crs


def _with_covariates(sites: pd.DataFrame, options: Namespace, crs: Any) -> pd.DataFrame:
    X = sites.copy()
    for name, raster in options.covariate:
        if name in X:
            raise ValueError(f"The name {name!r} is taken. Give the covariate another.")
        X[name] = sample_raster(raster, sites, crs=crs)
        if X[name].isna().any():
            raise ValueError(
                f"{raster} has no value at the samples in "
                f"{line_ranges(list(X.index[X[name].isna()]), 10)}. Check --crs, or "
                "remove them."
            )
    return X


def _grid(options: Namespace, sites: Any, crs: Any) -> Grid:
    if options.boundary is None:
        if not np.ptp(sites, axis=0).any():
            raise ValueError("All the samples are at one point. Check the coordinates.")
        grid = Grid.from_samples(
            sites, options.resolution, crs, max_cells=options.max_cells
        )
    else:
        area, own = read_boundary(options.boundary, crs)
        # Planar samples with no CRS share the boundary's, unless that claims degrees.
        crs = crs or (None if own is None or own.is_geographic else own)
        grid = Grid.from_boundary(
            area, options.resolution, crs, max_cells=options.max_cells
        )
    return grid.with_covariates(dict(options.covariate))


def _describe(grid: Grid) -> str:
    crs = (
        "no CRS; give one with --crs to place them in a GIS"
        if grid.crs is None
        else grid.crs.name
    )
    (rows, columns), size = grid.shape, grid.resolution[0]
    return f"Maps: {rows} rows by {columns} columns, cells of {size:g}, {crs}."


def _accuracy(
    model: CompositionalCoKriging, y: pd.DataFrame, system: str | None
) -> str:
    left_out = model.loo_distribution()
    mean, true = left_out.mean(), closure(y, model.total_)
    errors = metrics.root_mean_squared_error(true, mean, per_part=True)
    # Intervals and classes are slow, so a large survey is thinned for them.
    some = slice(None, None, -(-len(y) // 20_000))
    table = {
        "RMSE": errors,
        "mean error": (mean - true).mean(axis=0),
        "variance explained": 1 - errors**2 / np.maximum(true.var(axis=0), 1e-300),
        "in 90 % interval": metrics.interval_coverage(
            true[some], left_out[some], per_part=True
        ),
    }
    lines = [
        f"Leave-one-out accuracy ({UNITS[model.total_]})",
        pd.DataFrame(table, list(y)).to_string(float_format="{:.3g}".format),
    ]
    if system:
        hits = left_out[some].class_proba(system).idxmax(axis=1) == classify(
            y[some], system
        )
        lines.append(
            f"The most probable {system} class is right for {100 * hits.mean():.0f} % "
            "of samples."
        )
    return "\n".join(lines)


def _draw(maps: Any, sites: Any, variables: list[str], path: Path) -> None:
    require("matplotlib").use("agg")
    figure = MapDisplay(maps, sites).plot(variables).figure_
    figure.savefig(path, dpi=150, bbox_inches="tight")
    require("matplotlib.pyplot").close(figure)
