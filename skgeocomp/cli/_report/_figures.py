"""The report's figures, as images inside the page."""

import base64
import io
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ..._utils.optional import require
from ...metrics._observed import pool
from ...metrics._probabilistic import covered
from ...plotting import EffectDisplay, IntervalCalibrationDisplay, TernaryDisplay
from .._job import Job

_LEVELS, _MOST_CURVES, _MOST_POINTS = [0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95], 6, 3000


def _address(display: Any) -> str:
    display.figure_.savefig(
        image := io.BytesIO(), format="png", dpi=120, bbox_inches="tight"
    )
    require("matplotlib.pyplot").close(display.figure_)
    return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


def _calibration(job: Job) -> Any:
    y, some = job.samples.y, job.accuracy.some
    rows = np.arange(len(y))[some][:: len(y[some]) // _MOST_POINTS + 1]
    hits = covered(
        y.iloc[rows],
        job.accuracy.left_out[rows],
        _LEVELS,
        job.samples.limits.iloc[rows],
    )
    found = [pool(own, per_part=True) for own in hits]
    coverage = pd.DataFrame(np.array(found), pd.Index(_LEVELS, name="level"), list(y))
    if y.shape[1] > _MOST_CURVES:
        summaries = {
            "mean of the parts": "mean",
            "lowest part": "min",
            "highest part": "max",
        }
        coverage = pd.DataFrame(
            {label: coverage.agg(how, axis=1) for label, how in summaries.items()}
        )
    return IntervalCalibrationDisplay(coverage).plot()


def draw_figures(job: Job) -> dict[str, str]:
    """Return the address of each figure that suits the job."""
    found, y = {}, job.samples.y.dropna()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        found["calibration"] = _address(_calibration(job))
        if y.shape[1] == 3 and not job.samples.remainder and len(y):
            few = y[:: len(y) // _MOST_POINTS + 1]
            found["ternary"] = _address(TernaryDisplay(few, system=job.system).plot())
        importance = getattr(job.model, "covariate_importance_", pd.Series(dtype=float))
        if importance.any() and y.shape[1] <= _MOST_CURVES:
            chosen = list(importance[importance > 0].nlargest(4).index)
            found["effects"] = _address(
                EffectDisplay.from_estimator(job.model, covariates=chosen)
            )
    return found
