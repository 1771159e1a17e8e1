"""Coordinates that cover the valid bivariate Matérn models, and no others."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._utils.typing import Array
from ...kernels._matern import NU_SEARCH_LIMITS
from .charts import Chart, Params, folded

if TYPE_CHECKING:
    from skgeocomp._gaussian.covariance.bivariate_matern import BivariateMatern

CORR = "spatial_corr_1_2"

_Move: TypeAlias = Callable[[Array], Array]


class BivariateChart(Chart):
    """The correlation is a folded share of its bound.

    Likewise the cross smoothness is its lower bound plus a folded excess. The
    nugget's coordinates come last.
    """

    def __init__(self, model: "BivariateMatern", params: Mapping[str, float]) -> None:
        self._model, self._nugget = model, model.nugget_block.chart(params)
        self._held = {k: v for k, v in model.fixed.items() if k not in model.targets}
        self._scale = np.sqrt(model.scales.cov.diagonal())
        moves: dict[str, _Move] = {}
        for name, scale in zip(model.sill.spreads, self._scale, strict=True):
            moves[name] = _spread_move(params[name], scale, model.fixed.get(CORR))
        for name, block in model.shapes.items():
            moves[name] = _shape_move(params[name], block.limits(name))
        if "nu_1_2" in moves:
            excess = params["nu_1_2"] - (params["nu_1"] + params["nu_2"]) / 2
            moves["nu_1_2"] = folded(excess, 0, NU_SEARCH_LIMITS[1])
        self._moves = {k: move for k, move in moves.items() if k not in self._held}
        if CORR not in self._held:
            bound = model.bound(self._spatial(np.zeros((1, len(self._moves)))))[0]
            self._moves[CORR] = folded(params[CORR] / max(bound, 1e-300), -1, 1)
        self.size = len(self._moves) + self._nugget.size
        self.raw_size = 3 + sum(map(len, model.free_shapes))
        self.raw_size += self._nugget.raw_size + len(model.targets)

    def _spatial(self, thetas: Array) -> dict[str, Array]:
        point = {k: np.full(len(thetas), value) for k, value in self._held.items()}
        for column, (name, move) in enumerate(self._moves.items()):
            point[name] = move(thetas[:, column])
        if "nu_1_2" in self._moves:
            point["nu_1_2"] = point["nu_1_2"] + (point["nu_1"] + point["nu_2"]) / 2
        if CORR in self._moves:
            flipped = (point["sigma_1"] < 0) ^ (point["sigma_2"] < 0)
            point[CORR] = point[CORR] * self._model.bound(point) * (1 - 2 * flipped)
        return point | {name: np.abs(point[name]) for name in self._model.sill.spreads}

    def params(self, theta: Array) -> Params:
        spatial = {k: float(v[0]) for k, v in self._spatial(theta[None]).items()}
        return spatial | self._nugget.params(theta[len(self._moves) :])

    def raw(self, thetas: Array) -> Array:
        model, point = self._model, self._spatial(thetas)
        first = point["sigma_1"] / self._scale[0]
        second = point["sigma_2"] / self._scale[1]
        columns = []
        for sill, name, nu, free in zip(
            (first**2, second**2, first * second * point[CORR]),
            model.range_names,
            model.smoothnesses(point),
            model.free_shapes,
            strict=True,
        ):
            shape = {"phi": point[name], "nu": nu}
            columns += [sill, *(np.log(shape[moving]) for moving in free)]
        columns.append(self._nugget.raw(thetas[:, len(self._moves) :]))
        return np.column_stack(columns + [point[name] for name in model.targets])


def _spread_move(spread: float, scale: float, correlation: float | None) -> _Move:
    """Let a standard deviation change sign, unless that flips a fixed correlation."""
    if correlation:
        return lambda t: scale * (np.sqrt(spread / scale) + t / 2) ** 2
    return lambda t: spread + max(spread, scale) * t


def _shape_move(value: float, limits: tuple[float, float]) -> _Move:
    wave = folded(np.log(value), *np.log(limits))
    return lambda t: np.exp(wave(t))
