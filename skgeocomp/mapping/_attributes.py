"""A map's units, legend and georeferencing, by the CF conventions."""

import warnings
from typing import Any

import numpy as np

from .._utils.typing import Array
from ._grid import Grid
from ._layers import Layers

_LONG_NAMES = {
    "mean": "predicted mean",
    "std": "standard deviation of the prediction",
    "quantiles": "quantile of the prediction",
    "classes": "most probable class",
    "class_proba": "probability of the class",
    "exceedance": "probability of exceeding the threshold",
    "supported": "whether the samples support the prediction",
}


class _Names(list[str]):
    """A list that is saved as bytes, for netCDF 3 has no lists of strings."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.frombuffer("\n".join(self).encode(), np.int8)


def _axis_attributes(crs: Any, axis: str) -> dict[str, str]:
    if crs is not None and crs.is_geographic:
        name, side = ("longitude", "east") if axis == "x" else ("latitude", "north")
        return {"axis": axis.upper(), "standard_name": name, "units": f"degrees_{side}"}
    unit = {} if crs is None else {"units": crs.axis_info[0].unit_name}
    return {
        "axis": axis.upper(),
        "standard_name": f"projection_{axis}_coordinate",
    } | unit


def annotate(maps: Any, grid: Grid, layers: Layers) -> None:
    """Add what xarray, rioxarray, GDAL and netCDF's readers look for."""
    (west, _, _, north), (width, height) = grid.bounds, grid.resolution
    reference = {"GeoTransform": f"{west!r} {width!r} 0 {north!r} 0 {-height!r}"}
    if grid.crs is not None:
        with warnings.catch_warnings():  # what CF cannot say is still in crs_wkt
            warnings.simplefilter("ignore", UserWarning)
            reference |= grid.crs.to_cf() | {"crs_wkt": grid.crs.to_wkt()}
    maps.coords["spatial_ref"] = ((), 0, reference)
    maps.attrs["Conventions"] = "CF-1.8"
    for axis in ("x", "y"):
        maps[axis].attrs |= _axis_attributes(grid.crs, axis)
        maps[axis].encoding["_FillValue"] = None
    for name in maps.data_vars:
        maps[name].attrs["long_name"] = _LONG_NAMES[name]
        if layers.description.unit and "part" in maps[name].dims:
            maps[name].attrs["units"] = layers.description.unit
    if layers.description.remainder:
        maps.attrs["remainder"] = 1
    if layers.system:
        names, codes = [own.name for own in layers.system.classes], layers.system.codes
        maps.coords["class_name"] = ("texture_class", names)
        maps["classes"].attrs |= {
            "system": layers.system.name,
            "flag_values": list(range(1, len(codes) + 1)),
            "flag_meanings": " ".join(code.replace(" ", "_") for code in codes),
            "class_names": _Names(names),
        }
