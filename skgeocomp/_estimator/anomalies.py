"""Samples that the others do not explain, and the blunders that would."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2

from .._compositions.parts import usual_total
from .._utils.checks import part_labels
from .._utils.typing import Array
from ..distributions._logistic_normal import LogisticNormal
from ..distributions._mixture import Mixture
from ..distributions._region import observed_ilr
from .delegation import final_method, final_step
from .description import describe

# The chance of naming any sample in a survey that follows the model.
_FALSE_ALARM = 0.01
_MOST_NAMED = 5


def anomalies(model: Any) -> pd.DataFrame:
    """Rank the training samples by how much they surprise the model.

    Each is compared with its leave-one-out prediction, over all its parts at once. A
    surprising sample may be a blunder, or a real find such as a mineralisation.

    Parameters
    ----------
    model : fitted estimator
        A kriging model, or a pipeline that ends in one.

    Returns
    -------
    DataFrame
        One row for each sample, indexed by its position in training, most surprising
        first:

        - ``p_value``: the chance of so large a Mahalanobis distance;
        - ``part``: the one that departs most from what the neighbours and the sample's
          other parts suggest, with its ``observed`` and ``expected`` value;
        - ``flagged``: whether the p-value is under 0.01 over the number of samples;
        - ``hint``: for a flagged sample, any swap of two parts, or slip of a decimal
          point, that would explain it.

    Examples
    --------
    >>> from skgeocomp import CompositionalCoKriging
    >>> from skgeocomp.datasets import load_pivot
    >>> from skgeocomp.diagnostics import anomalies
    >>> X, y = load_pivot(return_X_y=True)
    >>> y.loc[7, "silt"] /= 10
    >>> worst = anomalies(CompositionalCoKriging().fit(X, y)).iloc[0]
    >>> int(worst.name), worst["hint"]
    (7, "'silt' is 10 times too low")
    """
    description, left_out = describe(model), final_method(model, "loo_distribution")()
    last, n = final_step(model), len(left_out)
    observed = np.reshape(np.asarray(last.y_train_), (n, -1))
    names = part_labels(description.parts, observed.shape[1])
    expected = np.reshape(left_out.mean(), observed.shape)
    if isinstance(left_out, Mixture):  # distances are between log-ratios
        left_out = left_out._members[0]
    if isinstance(left_out, LogisticNormal):
        parts = np.asarray(last.completed_)
        normal, directions = left_out._ilr, left_out._basis[:, : len(names)]
        errors = observed_ilr(left_out._whole(parts))[0] - normal._mean
        if not description.remainder:
            expected = expected * parts.sum(axis=1, keepdims=True) / left_out.total
    else:
        parts, normal, directions = None, left_out, np.eye(len(names))
        errors = observed - expected
    seen = ~np.isnan(errors)
    both = seen[:, :, None] & seen[:, None]
    precisions = (
        np.linalg.inv(np.where(both, normal.cov(), np.eye(seen.shape[1]))) * both
    )
    solved = (precisions @ np.nan_to_num(errors)[:, :, None])[:, :, 0]
    distances, n_seen = np.nansum(solved * errors, axis=1), seen.sum(axis=1)
    p_values = chi2.sf(distances, np.maximum(n_seen, 1))
    # Moving one part alone takes at most slope ** 2 / curvature off the distance.
    slopes = solved @ directions
    curvatures = np.einsum("jd,njd->nd", directions, precisions @ directions)
    gains = slopes**2 / np.maximum(curvatures, 1e-300)
    worst = np.argmax(np.where(np.isnan(observed), -1, gains), axis=1)
    columns = {
        "p_value": p_values,
        "part": np.array(names, dtype=object)[worst],
        "observed": observed[np.arange(n), worst],
        "expected": expected[np.arange(n), worst],
        "flagged": p_values < _FALSE_ALARM / n,
        "hint": "",
    }
    table = pd.DataFrame(columns, pd.RangeIndex(n, name="position"))
    if parts is not None:
        total = None if description.remainder else usual_total(parts)
        for row in np.flatnonzero(table["flagged"]):
            moves, hints = _blunders(np.log(parts[row]), names)
            changes = moves @ directions.T
            after = distances[row] + 2 * moves @ slopes[row]
            after += np.sum(changes @ precisions[row] * changes, axis=1)
            if total:  # a correction may not spoil a row's sum
                misses = np.abs(np.exp(moves) @ parts[row] - total)
                after[misses > abs(parts[row].sum() - total) + 0.02 * total] = np.inf
            if chi2.sf(after.min(), n_seen[row]) > _FALSE_ALARM:
                table.loc[row, "hint"] = hints[after.argmin()]
    return table.iloc[np.lexsort([-distances, p_values])]


def _blunders(logs: Array, names: list[str]) -> tuple[Array, list[str]]:
    """Return the changes of a sample's logs that undo each usual blunder."""
    each, (first, second) = np.eye(len(logs)), np.triu_indices(len(logs), 1)
    moves = [(logs[second] - logs[first])[:, None] * (each[first] - each[second])]
    hints = [
        f"{names[j]!r} and {names[k]!r} are swapped"
        for j, k in zip(first, second, strict=True)
    ]
    for power in (1, -1, 2, -2, 3, -3):
        moves.append(-power * np.log(10) * each)
        hints += [
            f"{name!r} is {10 ** abs(power):,} times too "
            f"{'high' if power > 0 else 'low'}"
            for name in names
        ]
    return np.vstack(moves), hints


def name_suspects(
    model: Any, labels: list[str] | None = None, factors: Array | None = None
) -> list[str]:
    """Return a note on any flagged samples.

    The rows may have ``labels``, and the parts ``factors`` to other units.
    """
    try:
        table = anomalies(model)
    except (ValueError, np.linalg.LinAlgError):  # the model has no leave-one-out
        return []
    flagged = table[table["flagged"]].copy()
    if factors is not None:
        own = flagged["part"].map(
            dict(zip(describe(model).parts or (), factors, strict=True))
        )
        flagged[["observed", "expected"]] = flagged[["observed", "expected"]].mul(
            own.astype(float), axis=0
        )
    lines = [
        f"  {labels[row.Index] if labels else f'row {row.Index}'}: {row.part!r} is "
        f"{_figures(row.observed, 4)}, where about "
        f"{_figures(row.expected, 2)} is expected"
        + f"; as if {row.hint}"
        * bool(row.hint)
        for row in flagged[:_MOST_NAMED].itertuples()
    ]
    which = "the worst are" if len(flagged) > _MOST_NAMED else "check them"
    heading = (
        f"Suspect samples: {len(flagged)}, far from what the others suggest; {which}:"
    )
    footer = [] if labels else ["  Rows are positions, counted from 0."]
    return ["\n".join([heading, *lines, *footer])] if lines else []


def _figures(value: float, count: int) -> str:
    return f"{float(f'{value:.{count}g}'):.10g}"
