"""Zones, the means of polygons and proposed sites, as the command gives them."""

import warnings
from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._spatial.crs import reproject
from .._utils.checks import check_count, check_positive
from .._utils.files import write_failure
from .._utils.optional import require
from ..mapping import Grid, area_mean, next_sites, zones
from ..mapping._boundary import named_areas, read_boundary
from ..mapping._geotiff import band_names, cell_steps
from ..mapping._zones import cell_areas
from ._accuracy import figures
from ._parts import OwnUnits

_MOST_ROWS = 30


@dataclass
class Decisions:
    """Each layer's table and shapes. ``means`` is as from `area_mean`."""

    crs: Any
    zones: Any = None
    means: pd.DataFrame | None = None
    layers: dict[str, tuple[pd.DataFrame, list[Any]]] = field(default_factory=dict)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """What to show of each layer, by title."""
        found = {}
        if "zones" in self.layers:
            unit = "" if self.crs is None else self.crs.axis_info[0].unit_name
            unit = " in m2" * (unit in ("metre", "degree"))
            found[f"Zones, with their area{unit} and mean composition"] = self.layers[
                "zones"
            ][0]
        if self.means is not None:
            found["Means of the areas, with 90 % intervals"] = self.means.reset_index(
                allow_duplicates=True
            )
        if "next_sites" in self.layers:
            found["Where to sample next, best first"] = self.layers["next_sites"][
                0
            ].astype(str)
        return found

    def describe(self) -> list[str]:
        """Return the tables as text."""
        return [
            f"{title}\n"
            + table.to_string(
                index=False, float_format=figures, max_rows=_MOST_ROWS, max_cols=12
            )
            for title, table in self.tables.items()
        ]

    def write(self, path: Path) -> None:
        """Write the layers, if there are any, to a GeoPackage."""
        for name, (table, shapes) in self.layers.items():
            pyogrio, kind = (
                require("pyogrio"),
                "Point" if name == "next_sites" else "MultiPolygon",
            )
            columns = [
                own.to_numpy(None if own.dtype.kind in "if" else object)
                for _, own in table.items()
            ]
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "'crs' was not provided")
                    pyogrio.raw.write(
                        path,
                        require("shapely").to_wkb(shapes),
                        columns,
                        _field_names(table),
                        layer=name,
                        driver="GPKG",
                        geometry_type=kind,
                        crs=self.crs and self.crs.to_wkt(),
                        promote_to_multi=kind != "Point",
                    )
                whole = pyogrio.read_info(path, layer=name)["features"] == len(table)
            except RuntimeError:
                whole = False
            if not whole:
                raise write_failure(path.name)


def _field_names(table: pd.DataFrame) -> list[str]:
    """Return names that differ in more than case, and from the format's own."""
    names = ["fid", "geom"]
    for name in map(str, table):
        while name.casefold() in map(str.casefold, names):
            name += "_"
        names.append(name)
    return names[2:]


def check_decisions(options: Namespace, grid: Grid) -> dict[Any, Any]:
    """Refuse wrong options before the fit, and return any polygons by name."""
    for flag, value in (
        ("--zones", options.zones),
        ("--next-sites", options.next_sites),
    ):
        if value is not None:
            check_count(flag, value)
    if options.min_area is not None:
        check_positive("--min-area", options.min_area)
        if not options.zones:
            raise ValueError("--min-area needs --zones too.")
    path = options.areas or (options.by and options.boundary)
    if options.by and not path:
        raise ValueError(
            "--by names the polygons of --areas or of --boundary. Give one."
        )
    if not path:
        return {}
    if options.by:
        return named_areas(path, options.by, grid.crs)[0]
    return {path.stem: read_boundary(path, grid.crs)[0]}


def decide(
    options: Namespace,
    model: Any,
    grid: Grid,
    maps: Any,
    units: OwnUnits,
    areas: dict[Any, Any],
    covariates: Any,
    placing: dict[str, Any],
) -> Decisions:
    """Compute what the options ask for, in the maps' CRS and the parts' own units."""
    found = Decisions(grid.crs)
    if options.zones:
        found.zones = zones(maps, options.zones, options.min_area)
        found.layers["zones"] = _zone_layer(found.zones, maps)
    if areas:
        by = options.by or "name"
        features = [
            {"geometry": own.__geo_interface__, "properties": {by: name}}
            for name, own in areas.items()
        ]
        means = area_mean(
            model,
            {"features": features},
            level=0.9,
            crs=grid.crs,
            by=by,
            covariates=covariates,
            random_state=0,
            **placing,
        )
        found.means = means.mul(np.resize(units.factors, len(means)), axis=0)
        labels = [
            " ".join(map(str, (*key[:0:-1], name)))
            for key in means.index[: len(means) // len(areas)]
            for name in means
        ]
        table = pd.DataFrame(
            found.means.to_numpy().reshape(len(areas), -1), columns=labels
        )
        table.insert(0, by, list(areas), allow_duplicates=True)
        found.layers["areas"] = table, list(areas.values())
    if options.next_sites:
        sites = next_sites(model, grid, options.next_sites, **placing).to_numpy()
        x, y = (
            reproject(sites, placing["sample_crs"], grid.crs)
            .round(2 - int(np.floor(np.log10(grid.resolution[0]))))
            .T
        )
        table = pd.DataFrame({"order": np.arange(1, len(x) + 1), "x": x, "y": y})
        found.layers["next_sites"] = table, list(require("shapely").points(x, y))
    return found


def _zone_layer(labels: Any, maps: Any) -> tuple[pd.DataFrame, list[Any]]:
    shapely, (width, height), values = (
        require("shapely"),
        cell_steps(maps),
        labels.values,
    )
    corner = float(maps["x"][0]) - width / 2, float(maps["y"][0]) - height / 2
    patches: dict[int, list[Any]] = {
        zone: [] for zone in range(1, int(values.max()) + 1)
    }
    transform = require("rasterio").Affine(width, 0, corner[0], 0, height, corner[1])
    for shape, zone in require("rasterio.features").shapes(
        values, values > 0, transform=transform
    ):
        patches[int(zone)].append(shapely.geometry.shape(shape))
    areas, bands = cell_areas(maps), maps["mean"].values.reshape(-1, *values.shape)
    rows = [
        [
            zone,
            areas[values == zone].sum(),
            *np.average(bands[:, values == zone], 1, areas[values == zone]),
        ]
        for zone in patches
    ]
    table = pd.DataFrame(rows, columns=["zone", "area", *band_names(maps["mean"])])
    return table, [shapely.MultiPolygon(own) for own in patches.values()]
