"""Opening GIS files of points or polygons."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from glob import escape
from pathlib import Path
from typing import Any, NamedTuple

from .._utils.optional import require
from .crs import stated_crs


class Layer(NamedTuple):
    """The shapely geometries of a layer, their attributes by name, and their CRS."""

    name: str
    shapes: Any
    fields: dict[str, list[Any]]
    crs: Any


@contextmanager
def _plain_path(path: Path) -> Iterator[Path]:
    """Yield a path without "!", which pyogrio takes to point into an archive."""
    if "!" not in str(path.absolute()):
        yield path.absolute()
        return
    with tempfile.TemporaryDirectory() as folder:
        for own in path.parent.glob(f"{escape(path.stem)}.*"):
            shutil.copy(own, Path(folder, own.name.replace("!", "_")))
        yield Path(folder, path.name.replace("!", "_"))


def read_layers(path: Path, check_size: Any = None) -> list[Layer]:
    """Return every layer of a file; ``check_size`` is given each one's cells first."""
    pyogrio, shapely, layers = require("pyogrio"), require("shapely"), []
    try:
        with _plain_path(path) as own, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on forms that it can read
            for name, _ in pyogrio.list_layers(own):
                if check_size:
                    info = pyogrio.read_info(own, layer=name)
                    check_size(info["features"] * (len(info["fields"]) + 2))
                meta, _, wkb, columns = pyogrio.raw.read(own, layer=name, force_2d=True)
                shapes = (
                    None if wkb is None else shapely.from_wkb(wkb, on_invalid="ignore")
                )
                fields = {
                    key: column.tolist()
                    for key, column in zip(meta["fields"], columns, strict=True)
                }
                layers.append(
                    Layer(name, shapes, fields, stated_crs(meta["crs"], shapes))
                )
    except (RuntimeError, UnicodeError) as error:
        raise ValueError(
            f"{path} cannot be read as GeoJSON, a GeoPackage or a shapefile: {error}"
        ) from None
    return layers
