"""From the options of ``map`` and ``report`` to a model and its maps."""

import warnings
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._spatial.crs import WGS84, as_crs, reproject
from .._utils.checks import listing, warn
from .._utils.optional import require
from ..exceptions import FarFromSamplesWarning
from ..io import Samples
from ..kriging import AutoKriging, CompositionalCoKriging
from ..mapping import Grid, predict_map
from ..mapping._boundary import read_boundary
from ..texture import get_system
from ..texture._classify import part_order
from ._accuracy import Accuracy, assess, suspects
from ._covariates import check_gaps, read_rasters
from ._decisions import Decisions, check_decisions, decide
from ._parts import OwnUnits
from ._reading import (
    choose_layers,
    depth_columns,
    needs_censoring,
    read,
    texture_system,
)


@dataclass
class Job:
    """What a command has read, fitted and mapped. ``sites`` are in the maps' CRS."""

    samples: Samples
    units: OwnUnits
    system: str | None
    sites: Any
    model: Any
    maps: Any
    accuracy: Accuracy
    suspects: list[str]
    decisions: Decisions
    notes: list[str]


def do_job(options: Namespace, verbose: int, intervals: bool = False) -> Job:
    """Read, fit and map. With ``intervals``, three parts get quantiles too."""
    for module in ("matplotlib", "xarray", "rasterio"):
        require(module)
    samples, sample_crs, map_crs = _read_located(options)
    system = texture_system(options, samples)
    if system:
        part_order(list(samples.y), samples.y.shape[1], get_system(system))
    own, layers = OwnUnits(samples), choose_layers(options, samples)
    thresholds = sorted({own.threshold(*pair) for pair in options.exceed})
    sites = reproject(samples.X.iloc[:, :2].to_numpy(), sample_crs, map_crs)
    for name in set(options.covariate) & set(samples.table):
        if not Path(name).exists():
            raise ValueError(
                f"A map needs {name!r} at every cell, not only at the samples. Give "
                "--covariate a raster of it."
            )
    covariates = read_rasters(
        samples.X, sample_crs, options.covariate, options.categorical, options.numeric
    )
    model = _make_model(options, samples, covariates.categorical)
    notes = check_gaps(covariates, allowed=isinstance(model, AutoKriging))
    if covariates.categorical and isinstance(model, AutoKriging):
        notes.append(
            f"Read as categories: {listing(covariates.categorical, 50)}; --numeric "
            "NAME overrides."
        )
    grid = _grid(options, sites, map_crs).with_covariates(covariates.sources)
    areas = check_decisions(options, grid)
    _fit(model, covariates.X, samples, options.jobs, verbose)
    placing = {"depths": layers, "sample_crs": sample_crs}
    with warnings.catch_warnings():
        warnings.simplefilter("error", FarFromSamplesWarning)
        maps = predict_map(
            model,
            grid,
            quantiles=(0.05, 0.95)
            if intervals and len(own.parts) + bool(samples.remainder) == 3
            else None,
            system=system,
            exceedance=own.exceedance(thresholds),
            n_jobs=options.jobs,
            verbose=verbose,
            **placing,
        )
    maps = own.convert(
        maps.drop_vars("class_proba", errors="ignore").assign(_certainty(maps)),
        thresholds,
    )
    return Job(
        samples,
        own,
        system,
        sites,
        model,
        maps,
        assess(model, covariates.X, samples, own, system, thresholds),
        suspects(model, samples, own),
        decide(options, model, grid, maps, own, areas, covariates.sources, placing),
        [*notes, _describe(grid), _describe_support(maps)],
    )


def _certainty(maps: Any) -> dict[str, Any]:
    if "class_proba" not in maps:
        return {}
    return {"certainty": maps["class_proba"].max("texture_class", skipna=False)}


def _make_model(options: Namespace, samples: Samples, categorical: list[str]) -> Any:
    shaped = options.kernel or options.trend != "constant"
    depth = depth_columns(options)
    if depth and (shaped or options.model == "cokriging"):
        raise ValueError(
            "Cokriging maps one layer at a time. Choose one with --layer, or use "
            "--model auto."
        )
    if options.model == "auto" and shaped:
        raise ValueError("--kernel and --trend belong to --model cokriging.")
    implied = depth or categorical or options.command == "report"
    if options.model == "auto" or (implied and not options.model and not shaped):
        return AutoKriging(
            depth=depth, categorical=categorical, transformer=samples.transformer()
        )
    if categorical:
        warn(
            f"{listing(categorical)} seems to hold categories, but cokriging fits one "
            "slope to their codes. Use --model auto, or say --numeric NAME.",
            UserWarning,
        )
    kernels = options.kernel or ["exponential"]
    return CompositionalCoKriging(
        kernels if len(kernels) > 1 else kernels[0],
        trend=options.trend,
        transformer=samples.transformer(),
        censoring=needs_censoring(samples),
    )


def _fit(
    model: Any, X: pd.DataFrame, samples: Samples, n_jobs: int, verbose: int
) -> None:
    model.set_params(n_jobs=n_jobs, verbose=verbose).fit(X, samples.y, samples.limits)
    # From here on the tiles run in parallel, and the saved model should be quiet.
    for each in (model, getattr(model, "regressor_", model)):
        each.set_params(n_jobs=None, verbose=0)


def _read_located(options: Namespace) -> tuple[Samples, Any, Any]:
    """Return the samples, the CRS of their coordinates, and that of the maps."""
    crs = as_crs(options.crs)
    samples = read(options, geographic=True if crs and crs.is_geographic else None)
    if not {"x", "lon"} & set(samples.X):
        raise ValueError(
            next(own for own in samples.notes if own.startswith("No coordinates"))
        )
    if samples.crs is not None:
        return samples, samples.crs, crs or samples.crs
    if not samples.geographic:
        return samples, crs, crs
    sample_crs = crs if crs and crs.is_geographic else as_crs(WGS84)
    return samples, sample_crs, crs or sample_crs


def _grid(options: Namespace, sites: Any, crs: Any) -> Grid:
    if options.boundary is None:
        if not np.ptp(sites, axis=0).any():
            raise ValueError("All the samples are at one point. Check the coordinates.")
        with warnings.catch_warnings():  # the reader has named any far site
            warnings.filterwarnings("ignore", "The site in")
            grid = Grid.from_samples(
                sites, options.resolution, crs, max_cells=options.max_cells
            )
    else:
        area, own = read_boundary(options.boundary, crs)
        low, high = np.reshape(area.bounds, (2, 2))
        gaps = np.maximum(low - sites.max(axis=0), sites.min(axis=0) - high)
        reach = (
            0 if own is not None and own.is_geographic else np.ptp(sites, axis=0).max()
        )
        if crs is None and gaps.max() > reach:
            raise ValueError(
                f"The boundary, near {low.round(3).tolist()}, is far from the samples, "
                f"near {sites.min(axis=0).round(3).tolist()}, which state no CRS. Give "
                "theirs with --crs."
            )
        # Planar samples with no CRS share the boundary's, unless that claims degrees.
        crs = crs or (None if own is None or own.is_geographic else own)
        grid = Grid.from_boundary(
            area, options.resolution, crs, max_cells=options.max_cells
        )
    return grid


def _describe(grid: Grid) -> str:
    crs = (
        "no CRS; give one with --crs to place them in a GIS"
        if grid.crs is None
        else grid.crs.name
    )
    (rows, columns), size = grid.shape, grid.resolution[0]
    return f"Maps: {rows} rows by {columns} columns, cells of {size:g}, {crs}."


def _describe_support(maps: Any) -> str:
    share = maps["supported"].sum() / maps["mean"].isel(part=0).count()
    return f"The samples support {100 * share.item():.0f} % of the mapped cells."
