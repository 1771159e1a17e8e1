"""``skgeocomp map``."""

import re
import warnings
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from .._spatial.crs import WGS84, as_crs, reproject
from .._utils.checks import listing, warn
from .._utils.files import check_free, staged
from .._utils.optional import require
from ..exceptions import FarFromSamplesWarning
from ..io import Samples
from ..kriging import AutoKriging, CompositionalCoKriging
from ..mapping import Grid, predict_map, write_geotiff
from ..mapping._boundary import read_boundary
from ..mapping._geotiff import geotiff_names, layers_of
from ..plotting import MapDisplay
from ..texture import get_system
from ..texture._classify import part_order
from ._accuracy import accuracy, suspects
from ._console import Console, printable
from ._covariates import check_gaps, read_rasters
from ._parts import OwnUnits
from ._reading import (
    choose_layers,
    depth_columns,
    needs_censoring,
    read,
    texture_system,
)

_RASTERS = ("mean", "std", "classes", "exceedance", "supported")
# Beyond so many parts, the figure leaves out the spreads, and the screen the estimates.
_FEW_PARTS = 8


def _outputs(folder: Path, layers: Sequence[str] = ()) -> list[str]:
    """Return the names that are written, or replaced: other layers' too."""
    pattern = re.compile(rf"((?:{'|'.join(_RASTERS)})_[-\d.]+)\.tif")
    earlier = [
        m[1]
        for own in sorted(folder.glob("*.tif"))
        if (m := pattern.fullmatch(own.name))
    ]
    stems = [
        f"{name}_{layer}".rstrip("_") for name in _RASTERS for layer in ("", *layers)
    ]
    return [
        *geotiff_names(list(dict.fromkeys(stems + earlier))),
        "maps.png",
        "summary.txt",
        "model.joblib",
    ]


def run(options: Namespace, console: Console) -> None:
    """Fit a model, and write its maps, summary and saved form."""
    check_free(options.out, _outputs(options.out), options.overwrite)
    for module in ("matplotlib", "xarray", "rasterio"):
        require(module)
    samples, sample_crs, map_crs = _read_located(options)
    system = texture_system(options, samples)
    if system:
        part_order(list(samples.y), samples.y.shape[1], get_system(system))
    own, layers = OwnUnits(samples), choose_layers(options, samples)
    thresholds = sorted({own.threshold(*pair) for pair in options.exceed})
    sites = reproject(samples.X.iloc[:, :2].to_numpy(), sample_crs, map_crs)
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
    _fit(model, covariates.X, samples, options.jobs, console.verbose)
    with warnings.catch_warnings():
        warnings.simplefilter("error", FarFromSamplesWarning)
        maps = predict_map(
            model,
            grid,
            quantiles=None,
            depths=layers,
            system=system,
            exceedance=own.exceedance(thresholds),
            sample_crs=sample_crs,
            n_jobs=options.jobs,
            verbose=console.verbose,
        )
    maps = own.convert(maps, thresholds)
    rasters = [name for name in _RASTERS if name in maps]
    many = len(own.parts) > _FEW_PARTS
    sections = [
        console.reworded(str(model._estimates())),
        accuracy(model, samples, own, system, thresholds),
        *suspects(model, samples, own),
        "\n".join([*notes, _describe(grid), _describe_support(maps)]),
    ]
    outputs = _outputs(options.out, layers_of(maps))
    with staged(options.out, outputs, options.overwrite) as scratch:
        write_geotiff(maps, scratch, rasters)
        _draw(
            maps.drop_vars("class_proba", errors="ignore")
            if layers is not None
            else maps,
            sites,
            [
                n
                for n in rasters
                if n not in ("supported", "std")[: 1 + (many or layers is not None)]
            ],
            scratch / "maps.png",
        )
        joblib.dump(model, scratch / "model.joblib")
        whole = [
            f"{options.file.name}: {console.reworded(samples.report())}",
            *sections,
            *console.warnings,
        ]
        (scratch / "summary.txt").write_text(
            "\n\n".join(whole) + "\n", encoding="utf-8"
        )
        written = [
            name for name in outputs if (scratch / name).exists() and "aux" not in name
        ]
    kinds = dict.fromkeys(re.sub(r"_[-\d.]+\.tif", "_*.tif", own) for own in written)
    print(
        console.reworded(samples.report(most=10)),
        *map(printable, sections[many:]),
        f"Wrote {', '.join(kinds)} to {options.out}.",
        sep="\n\n",
    )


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
    if (
        options.model == "auto"
        or depth
        or (categorical and not options.model and not shaped)
    ):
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


def _draw(maps: Any, sites: Any, variables: list[str], path: Path) -> None:
    require("matplotlib").use("agg")
    figure = MapDisplay(maps, sites).plot(variables).figure_
    figure.get_layout_engine().execute(figure)  # once, and not for each pass of savefig
    figure.set_layout_engine("none")
    box = figure.get_tightbbox().padded(0.1)
    figure.savefig(path, dpi=150, bbox_inches=box, pil_kwargs={"compress_level": 3})
    require("matplotlib.pyplot").close(figure)
