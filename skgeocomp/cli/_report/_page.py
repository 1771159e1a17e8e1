"""Filling in the report's template."""

from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ... import __version__
from ..._estimator.anomalies import anomalies
from ..._utils.optional import require
from .. import _map
from .._accuracy import LEAST_GAIN, figures
from .._console import Console
from .._job import Job
from ._figures import draw_figures
from ._viewer import viewer_data

_MOST_ROWS = 120


def run(options: Namespace, console: Console) -> None:
    """Write what ``map`` does, and ``report.html``."""
    for module in ("jinja2", "mpltern"):
        require(module)
    _map.run(options, console, partial(_render, options, console))


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "\u2013" if np.isnan(value) else figures(value)
    return str(value)


def _table(table: pd.DataFrame, most: int = _MOST_ROWS) -> dict[str, Any]:
    rows = [
        list(map(_cell, row)) for row in table[:most].itertuples(index=False, name=None)
    ]
    return {
        "columns": list(map(str, table)),
        "rows": rows,
        "more": len(table) - len(rows),
    }


def _accuracy(job: Job) -> pd.DataFrame:
    table = job.accuracy.table
    gains = 1 - table["RMSE"] / table["RMSE of the mean"]
    judged = table["variance explained"].notna()
    words = [
        "too few measured"
        if not known
        else f"{100 * gain:.0f} % less"
        if gain >= LEAST_GAIN
        else "no better"
        for gain, known in zip(gains, judged, strict=True)
    ]
    columns = {
        "Part": job.units.parts,
        "Unit": job.units.units,
        "Error of the map": table["RMSE"].to_numpy(),
        "Error of the survey's mean": table["RMSE of the mean"].to_numpy(),
        "The map's is": words,
    }
    return pd.DataFrame(columns)


def _suspects(job: Job) -> pd.DataFrame | None:
    try:
        found = anomalies(job.model).query("flagged")
    except (ValueError, np.linalg.LinAlgError):
        return None
    factors = (
        found["part"]
        .map(dict(zip(job.units.parts, job.units.factors, strict=True)))
        .astype(float)
    )
    columns = {
        "Line": job.samples.y.index[found.index],
        "Part": found["part"],
        "Measured": found["observed"] * factors,
        "Expected": found["expected"] * factors,
        "As if": found["hint"],
    }
    return pd.DataFrame(columns)


def _support(maps: Any) -> list[tuple[str, float]]:
    """Return the percent of each layer's mapped cells that is not supported."""
    mapped = maps["mean"].isel(part=0).notnull()
    shares = (
        100 * (mapped & ~maps["supported"]).sum(["y", "x"]) / mapped.sum(["y", "x"])
    )
    return list(zip(_map.layers_of(maps), np.ravel(shares).tolist(), strict=True))


def _render(options: Namespace, console: Console, job: Job) -> str:
    jinja2, suspects = require("jinja2"), _suspects(job)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    importance = getattr(job.model, "covariate_importance_", pd.Series(dtype=float))
    shares = (100 * importance.sort_values(ascending=False)).round().astype(int)
    page = environment.get_template("report.html").render(
        name=options.file.name,
        version=__version__,
        n_samples=len(job.samples.y),
        n_sites=len(np.unique(job.sites, axis=0)),
        accuracy=job.accuracy,
        errors=_table(_accuracy(job)),
        coverage=100 * job.accuracy.table["in 90 % interval"].mean(),
        viewer=viewer_data(job),
        figures=draw_figures(job),
        layered="depth" in job.maps.dims,
        has_covariates=bool(options.covariate),
        importance=_table(
            pd.DataFrame(
                {"Covariate": shares.index, "Share of the variance (%)": shares}
            )
        ),
        decisions={title: _table(own) for title, own in job.decisions.tables.items()},
        suspects=None if suspects is None else _table(suspects, 25),
        support=_support(job.maps),
        reading=console.reworded(job.samples.report(most=50)).splitlines() + job.notes,
        model=console.reworded(str(job.model._estimates()))[:50_000],
        warnings=[own.removeprefix("Warning: ") for own in console.warnings],
    )
    return page.encode(errors="replace").decode()
