"""The maps, packed for the report's viewer."""

import base64
from typing import Any

import numpy as np

from ..._spatial.geometry import near_longitude
from ..._utils.colors import class_color
from ..._utils.optional import require
from ..._utils.typing import Array
from ...mapping._geotiff import cell_steps, class_labels, in_degrees, layers_of
from .._job import Job

# At two bytes each, and a third more as text, these keep the page under 10 MB.
_MOST_VALUES, _MOST_SITES = 2_700_000, 5000
_TOP = 2**16 - 1
# Each variable's label, and its colours.
_LAYERS = {
    "mean": ("Prediction", "viridis"),
    "std": ("Uncertainty (standard deviation)", "magma_r"),
    "lower": ("Low end of the 90 % interval", "viridis"),
    "upper": ("High end of the 90 % interval", "viridis"),
    "exceedance": ("Chance of passing a limit", "Blues"),
    "classes": ("Likeliest class", None),
    "certainty": ("Chance of the likeliest class", "Blues"),
    "zones": ("Zones", None),
}


def _packed(values: Array) -> str:
    return base64.b64encode(values.tobytes()).decode()


def _band(values: Array, name: str, may_be_log: bool) -> dict[str, Any]:
    """Return the depths (k, y, x) of one band as codes from 1 on; 0 is no value."""
    if not _LAYERS[name][1]:
        return {"codes": [_packed(own.astype("<u2")) for own in values]}
    low, high = (
        (0.0, 1.0)
        if _LAYERS[name][1] == "Blues"
        else (float(np.nanmin(values)), float(np.nanmax(values)))
    )
    log = may_be_log and high > 10 * low > 0
    scaled, start, end = (np.log(own) if log else own for own in (values, low, high))
    codes = np.nan_to_num(
        1 + np.round((scaled - start) / (end - start or 1) * (_TOP - 1))
    )
    return {
        "low": low,
        "high": high,
        "log": log,
        "codes": [_packed(own.astype("<u2")) for own in codes],
    }


def viewer_data(job: Job) -> dict[str, Any]:
    """Return every band of the maps, with fewer cells if there are too many."""
    maps = job.maps
    if "quantiles" in maps:
        ends = {
            name: maps["quantiles"].isel(probability=at, drop=True)
            for at, name in enumerate(("lower", "upper"))
        }
        maps = maps.drop_vars(["quantiles", "probability"]).assign(ends)
    if job.decisions.zones is not None:
        maps = maps.assign(zones=job.decisions.zones)
    share = min(
        1, np.sqrt(_MOST_VALUES / sum(own.size for own in maps.data_vars.values()))
    )
    counts = {axis: max(1, int(share * maps.sizes[axis])) for axis in ("x", "y")}
    shown = maps.isel(
        {
            axis: ((np.arange(k) + 0.5) * maps.sizes[axis] / k).astype(int)
            for axis, k in counts.items()
        }
    )
    layers = []
    for name in (own for own in _LAYERS if own in shown):
        variable, (label, colors) = shown[name], _LAYERS[name]
        axis = next(
            (own for own in ("part", "threshold") if own in variable.dims), None
        )
        names = variable[axis].values.tolist() if axis else [""]
        values = variable.values.reshape(
            variable.sizes.get("depth", 1), len(names), *variable.shape[-2:]
        )
        units = job.units.units if axis == "part" else [""] * len(names)
        bands = [
            _band(values[:, at], name, bool(job.samples.remainder))
            | {"name": names[at], "unit": unit}
            for at, unit in enumerate(units)
        ]
        classes = (
            class_labels(variable)
            if name == "classes"
            else [
                f"zone {at + 1}"
                for at in range(int(values.max()) if name == "zones" else 0)
            ]
        )
        palette = (
            _ramp(colors) if colors else [class_color(at) for at in range(len(classes))]
        )
        layers.append(
            {
                "id": name,
                "label": label,
                "bands": bands,
                "colors": palette,
                "classes": classes,
            }
        )
    return {
        "layers": layers,
        "depths": layers_of(maps),
        "supported": [
            _packed(np.packbits(own))
            for own in shown["supported"].values.reshape(-1, *values.shape[-2:])
        ],
        "thinned": bool(share < 1),
        **_geometry(job, shown),
    }


def _ramp(name: str) -> list[str]:
    colors = require("matplotlib").colormaps[name](np.linspace(0, 1, 128))
    return list(map(require("matplotlib.colors").to_hex, colors))


def _geometry(job: Job, shown: Any) -> dict[str, Any]:
    """Return the cells' centres, and points as shares of the map's width and height."""
    (width, height), x, y = (
        cell_steps(job.maps),
        job.maps["x"].values,
        job.maps["y"].values,
    )
    degrees = in_degrees(job.maps)
    size = np.array([len(x) * width, len(y) * height])

    def placed(points: Array) -> list[list[float]]:
        east = near_longitude(points[:, 0], x.mean()) if degrees else points[:, 0]
        corner = x[0] - width / 2, y[0] - height / 2
        return (
            ((np.column_stack([east, points[:, 1]]) - corner) / size).round(4).tolist()
        )

    sites, proposed = (
        np.unique(job.sites, axis=0),
        job.decisions.layers.get("next_sites"),
    )
    digits = max(0, 1 - int(np.floor(np.log10(width))))
    return {
        "x": shown["x"].values.round(digits).tolist(),
        "y": shown["y"].values.round(digits).tolist(),
        "axes": ["longitude", "latitude"] if degrees else ["x", "y"],
        "aspect": float(
            size[0] / -size[1] * (np.cos(np.radians(y.mean())) if degrees else 1)
        ),
        "sites": placed(sites[:: len(sites) // _MOST_SITES + 1]),
        "proposed": placed(proposed[0][["x", "y"]].to_numpy()) if proposed else [],
    }
