"""Writing maps as GeoTIFFs."""

import warnings
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import accumulate, pairwise, product
from os import PathLike
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tqdm.auto import tqdm

from .._utils.checks import check_choice
from .._utils.colors import class_color
from .._utils.files import staged, write_failure
from .._utils.optional import require
from .._utils.parallel import slices
from ._grid import Window

# So many tiles of a lazy map are computed together, to keep the workers busy.
_TILES_AT_A_TIME = 16
_CACHE_BYTES = 2**28


def band_names(variable: Any) -> list[str]:
    """Name each band of a variable, as ``clay``, ``0.05 clay`` or ``clay 0-5``."""
    axes = [
        variable[axis].values.tolist() for axis in variable.dims[:-2] if axis != "depth"
    ]
    names = [" ".join(map(str, labels)) or variable.name for labels in product(*axes)]
    return [
        f"{name} {layer}".strip() for layer in layers_of(variable) for name in names
    ]


def layers_of(maps: Any) -> list[str]:
    """Return the labels of a map's layers, or one empty label if it has no depths."""
    return np.ravel(maps["depth"]).tolist() if "depth" in maps.coords else [""]


def _by_file(maps: Any) -> dict[str, Any]:
    """Return each variable in each layer, by the stem of its file."""
    return {
        f"{name}_{layer}" if layer else name: own.sel(depth=layer)
        if "depth" in own.dims
        else own
        for name, own in maps.data_vars.items()
        for layer in layers_of(own)
    }


def band_units(variable: Any) -> list[str]:
    """Return each band's unit: that of its part's ``unit`` label, or the variable's."""
    count = int(np.prod(variable.shape[:-2]))
    if "part" in variable.dims and "unit" in variable.coords:
        return np.resize(variable["unit"].values, count).tolist()
    return [variable.attrs.get("units", "")] * count


def cell_steps(maps: Any) -> tuple[float, float]:
    """Return the steps between a map's columns and rows; the second is negative."""
    transform = maps["spatial_ref"].attrs["GeoTransform"].split()
    return float(transform[1]), float(transform[5])


def in_degrees(maps: Any) -> bool:
    """Say whether a map's axes are longitude and latitude."""
    return "degree" in maps["x"].attrs.get("units", "")


def class_labels(classes: Any) -> list[str]:
    """Return the code and name of each class, from the first on."""
    names = classes.attrs["class_names"]  # bytes, if they come from netCDF
    pairs = zip(
        classes.attrs["flag_meanings"].split(),
        names if isinstance(names, list) else names.tobytes().decode().splitlines(),
        strict=True,
    )
    return [f"{code}: {name}" for code, name in pairs]


def geotiff_names(variables: Sequence[str]) -> list[str]:
    """Return the files that belong to some variables, with GDAL's side files."""
    return [
        f"{name}.tif{end}" for name in variables for end in ("", ".aux.xml", ".ovr")
    ]


def write_geotiff(
    maps: Any,
    folder: str | PathLike[str],
    variables: str | Sequence[str] | None = None,
    *,
    dtype: str = "float32",
    overwrite: bool = False,
    verbose: int = 0,
) -> list[Path]:
    """Write each variable of a map as a north-up GeoTIFF with named bands.

    A lazy map is computed and written a few tiles at a time, once for all the
    files. Nothing appears in the folder unless everything was written.

    Parameters
    ----------
    maps : xarray.Dataset
        From :func:`predict_map`, whole or cut to a window.
    folder : str or path-like
        Where to put ``mean.tif``, ``std.tif`` and so on, or for each layer
        ``mean_0-5.tif``. ``classes.tif`` has a colour table, and its legend in its tags
        and in a side file that QGIS reads.
    variables : str or list of str, default=None
        Which to write; by default all.
    dtype : {"float32", "float64"}, default="float32"
        The type of the real values, whose nodata is NaN. That of the classes is 0, and
        ``supported`` is 0 or 1 with none.
    overwrite : bool, default=False
        Whether to replace existing files.
    verbose : int, default=0
        Whether to show a progress bar.

    Returns
    -------
    list of Path
        The GeoTIFFs. That of ``supported`` accompanies the others, and is listed only
        if ``variables`` names it.

    Examples
    --------
    >>> import tempfile
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.mapping import Grid, predict_map, write_geotiff
    >>> X, y = load_pivot(return_X_y=True)
    >>> maps = predict_map(CompositionalCoKriging().fit(X, y), Grid.from_samples(X, 20))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in write_geotiff(maps, folder, ["mean", "classes"])]
    ['mean.tif', 'classes.tif']
    """
    check_choice("dtype", dtype, ("float32", "float64"))
    if "spatial_ref" in getattr(maps, "data_vars", ()):  # as from netCDF
        maps = maps.set_coords("spatial_ref")
    if not hasattr(maps, "data_vars") or "spatial_ref" not in maps.coords:
        raise ValueError(
            "maps must be the Dataset from predict_map; choose within it by variables=."
        )
    target = Path(folder)
    if target.suffix.lower() in (".tif", ".tiff"):
        raise ValueError(
            f"Give a folder, not {target}: each variable gets a file of its own there."
        )
    names = (
        [variables] if isinstance(variables, str) else list(variables or maps.data_vars)
    )
    for name in names:
        check_choice("A variable", name, list(maps.data_vars))
    maps = maps[names].transpose(..., "y", "x")
    windows = [
        (rows, columns) for rows in _spans(maps, "y") for columns in _spans(maps, "x")
    ]
    layers = _by_file(maps)
    with (
        require("rasterio").Env(GDAL_CACHEMAX=_CACHE_BYTES),
        staged(target, geotiff_names(list(layers)), overwrite) as scratch,
    ):
        try:
            sums = _write(scratch, maps, windows, dtype, verbose)
            whole = all(
                _is_whole(scratch / f"{stem}.tif", own, windows, sums[stem])
                for stem, own in layers.items()
            )
        except require("rasterio").errors.RasterioIOError:
            whole = False
        if not whole:
            raise write_failure(str(target))
        for stem, own in layers.items():
            if own.name == "classes":
                _write_legend(scratch / f"{stem}.tif.aux.xml", class_labels(own))
    listed = [
        stem for stem, own in layers.items() if variables or own.name != "supported"
    ]
    return [target / f"{stem}.tif" for stem in listed]


def _write(
    folder: Path, maps: Any, windows: list[Window], dtype: str, verbose: int
) -> dict[str, int]:
    """Write every file, and return the checksum of each one's values."""
    with ExitStack() as stack:
        files = {
            stem: stack.enter_context(_create(folder / f"{stem}.tif", own, dtype))
            for stem, own in _by_file(maps).items()
        }
        sums = dict.fromkeys(files, 0)
        for batch in tqdm(
            slices(len(windows), _TILES_AT_A_TIME), "Writing", disable=not verbose
        ):
            tiles = [maps.isel(y=rows, x=columns) for rows, columns in windows[batch]]
            tiles = require("dask").compute(*tiles) if maps.chunks else tiles
            for window, tile in zip(windows[batch], tiles, strict=True):
                for stem, own in _by_file(tile).items():
                    file = files[stem]
                    values = own.values.reshape(file.count, *own.shape[-2:]).astype(
                        file.dtypes[0], order="C"
                    )
                    file.write(values, window=tuple((s.start, s.stop) for s in window))
                    sums[stem] = _checksum(values, sums[stem])
    return sums


def _checksum(values: Any, before: int) -> int:
    return zlib.crc32(
        np.nan_to_num(values, nan=-1).tobytes(), before
    )  # NaNs differ in their bits


def _is_whole(path: Path, variable: Any, windows: list[Window], expected: int) -> bool:
    """Read a file back, for GDAL does not report a failure as it closes one."""
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", require("rasterio").errors.NotGeoreferencedWarning
        )
        file, found = require("rasterio").open(path), 0
    with file:
        for window in windows:
            found = _checksum(
                file.read(window=tuple((s.start, s.stop) for s in window)), found
            )
        return found == expected and bool(file.crs) == (
            "crs_wkt" in variable["spatial_ref"].attrs
        )


def _spans(maps: Any, axis: str) -> list[slice]:
    if axis not in maps.chunks:
        return slices(maps.sizes[axis], 1024)
    return [slice(*ends) for ends in pairwise([0, *accumulate(maps.chunks[axis])])]


def _create(path: Path, variable: Any, dtype: str) -> Any:
    rasterio, reference = require("rasterio"), variable["spatial_ref"].attrs
    x, y = variable["x"].values, variable["y"].values
    width, height = cell_steps(variable)
    if not (
        np.allclose(np.diff(x), width, 1e-4, 0)
        and np.allclose(np.diff(y), height, 1e-4, 0)
    ):
        raise ValueError(
            "The map's cells were thinned or reordered. Predict on a coarser grid "
            "instead."
        )
    is_classes, bands = variable.name == "classes", band_names(variable)
    is_mask, is_label = variable.dtype == bool, is_classes or variable.dtype == np.uint8
    with warnings.catch_warnings():  # unit cells at the origin look like no transform
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        file = rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=len(y),
            width=len(x),
            count=len(bands),
            dtype="uint8" if is_label or is_mask else dtype,
            nodata=0 if is_label else None if is_mask else np.nan,
            crs=reference.get("crs_wkt"),
            transform=rasterio.Affine(
                width, 0, x[0] - width / 2, 0, height, y[0] - height / 2
            ),
            tiled=True,
            compress="deflate",
            bigtiff="if_safer",
        )
    file.descriptions, file.units = bands, band_units(variable)
    if is_classes:
        labels = dict(enumerate(class_labels(variable), start=1))
        colors = {
            value: (*bytes.fromhex(class_color(value - 1)[1:]), 255) for value in labels
        }
        file.write_colormap(1, {0: (0, 0, 0, 0)} | colors)
        file.update_tags(
            system=variable.attrs["system"],
            **{f"class_{v}": text for v, text in labels.items()},
        )
    return file


def _write_legend(path: Path, labels: list[str]) -> None:
    # GDAL keeps a CRS there that GeoTIFF cannot hold.
    root = (
        ElementTree.parse(path).getroot()
        if path.exists()
        else ElementTree.Element("PAMDataset")
    )
    band = root.find("PAMRasterBand")
    if band is None:
        band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    categories = ElementTree.SubElement(band, "CategoryNames")
    for label in ["no data", *labels]:
        ElementTree.SubElement(categories, "Category").text = label
    ElementTree.ElementTree(root).write(path, encoding="utf-8")
