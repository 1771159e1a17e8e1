"""Importing the packages of the extras when they are first needed."""

import importlib
from typing import Any

_EXTRAS = {
    "matplotlib": "plot",
    "mpltern": "plot",
    "xarray": "gis",
    "rasterio": "gis",
    "pyproj": "gis",
    "shapely": "gis",
    "pyogrio": "gis",
    "python_calamine": "excel",
    "dask": "dask",
    "jinja2": "report",
}


def require(module: str) -> Any:
    """Import a module, or raise an error that names the extra which provides it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        extra = _EXTRAS[package]
        raise ImportError(
            f"This needs {package}, which comes with the extra skgeocomp[{extra}]. In "
            f'a checkout, install it with: pip install ".[{extra}]"'
        ) from error
