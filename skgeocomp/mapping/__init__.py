"""From a fitted model to maps and GeoTIFFs. This needs the ``gis`` extra."""

from ._area import area_mean
from ._covariates import sample_raster
from ._geotiff import write_geotiff
from ._grid import Grid
from ._predict import predict_map

__all__ = ["Grid", "area_mean", "predict_map", "sample_raster", "write_geotiff"]
