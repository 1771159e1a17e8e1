"""What a map holds, and its values in one window."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._estimator.delegation import final_features, final_step
from .._estimator.description import describe
from .._estimator.predictions import Predictions
from .._estimator.support import Support, warn_of_extrapolation
from .._utils.checks import check_probability, column_position
from .._utils.typing import Array
from ..texture import TextureSystem, get_system
from ..texture._classify import usual_system
from ._features import CellFeatures
from ._grid import Window


class Layers:
    """The variables of a map: each one's leading axes, and how to compute them."""

    def __init__(
        self,
        estimator: Any,
        features: CellFeatures,
        quantiles: Sequence[float] | float | None,
        system: str | TextureSystem | None,
        exceedance: Mapping[Any, Any] | None,
    ) -> None:
        self._estimator, self._features = estimator, features
        trial = Predictions(estimator, features.trials[0])
        self.description = trial.description
        self.axes: dict[str, list[Any]] = {}
        self.variables: dict[str, tuple[str, ...]] = {}
        self._thresholds: list[tuple[int, float]] = []
        if not trial.is_classifier:
            self.axes["part"] = self.description.part_names(trial.mean.shape[1])
            self.variables = dict.fromkeys(
                ["mean", "std"][: 1 + trial.has_std], ("part",)
            )
        if trial.has_distribution and quantiles is not None and np.size(quantiles):
            self.axes["probability"] = (
                check_probability("quantiles", quantiles).ravel().tolist()
            )
            self.variables["quantiles"] = ("probability", "part")
        self.system = _choose_system(system, trial)
        if self.system:
            self.axes["texture_class"] = self.system.codes
            self.variables |= {"classes": (), "class_proba": ("texture_class",)}
        if exceedance:
            self._choose_thresholds(exceedance, trial.distribution.total)
        last = describe(final_step(estimator))
        if last.bounds is not None:  # a foreign model does not say what it has seen
            self._support, self.variables["supported"] = Support(last), ()
        if features.labels:
            self.axes["depth"] = features.labels
            self.variables = {
                name: ("depth", *own) for name, own in self.variables.items()
            }
            for X in features.trials:  # a lazy map would warn only on its workers
                warn_of_extrapolation(last, final_features(estimator, X))

    def frozen(self) -> "Layers":
        """Return these layers with a model of their own, which no refit can change."""
        layers = copy.copy(self)
        layers._estimator = copy.deepcopy(self._estimator)
        return layers

    def _choose_thresholds(
        self, exceedance: Mapping[Any, Any], total: float | None
    ) -> None:
        parts = self.axes["part"]
        for part, values in exceedance.items():
            position = column_position(part, parts, len(parts), "A key of exceedance")
            for value in np.atleast_1d(values).astype(float).tolist():
                if np.isnan(value) or (total and not 0 < value < total):
                    remainder = self.description.remainder
                    raise ValueError(
                        "A threshold must be in the units of the parts, which sum to "
                        f"{'at most ' * remainder}{total}; got "
                        f"{value:g} for {parts[position]}."
                        + " For concentrations, fit with remainder=True."
                        * (not remainder)
                    )
                self._thresholds.append((position, value))
        self.axes["threshold"] = [
            f"{parts[at]} > {value:g}" for at, value in self._thresholds
        ]
        self.variables["exceedance"] = ("threshold",)

    def blank(self, name: str, shape: tuple[int, ...]) -> Array:
        """Return a variable with no data on so many rows and columns."""
        shape = (*(len(self.axes[axis]) for axis in self.variables[name]), *shape)
        if name in ("classes", "supported"):
            return np.zeros(shape, dtype=np.uint8 if name == "classes" else bool)
        return np.full(shape, np.nan)

    def __call__(self, window: Window) -> dict[str, Array]:
        """Return every variable in a window."""
        mapped, tables = self._features(window)
        tile = {name: self.blank(name, mapped.shape) for name in self.variables}
        for layer, X in enumerate(tables if mapped.any() else ()):
            found = self._predict(Predictions(self._estimator, X))
            if "supported" in tile:
                found["supported"] = self._support(final_features(self._estimator, X))
            for name, values in found.items():
                own = tile[name][layer] if "depth" in self.axes else tile[name]
                own[..., mapped] = np.moveaxis(values, 0, -1)
        return tile

    def _predict(self, own: Predictions) -> dict[str, Array]:
        """Return the variables with the cells on the first axis."""
        found, n_parts = {}, len(self.axes.get("part", ()))
        if "std" in self.variables:
            found["mean"], found["std"] = own.moments()
        elif "mean" in self.variables:
            found["mean"] = own.mean
        if "quantiles" in self.variables:
            levels = self.axes["probability"]
            found["quantiles"] = (
                own.distribution.quantile(levels)
                .reshape(len(levels), -1, n_parts)
                .swapaxes(0, 1)
            )
        if self.system:
            found["class_proba"] = own.class_proba(self.system).to_numpy()
            found["classes"] = found["class_proba"].argmax(axis=1) + 1
        if self._thresholds:
            found["exceedance"] = self._exceedance(own.distribution, n_parts)
        return found

    def _exceedance(self, distribution: Any, n_parts: int) -> Array:
        """Return the chances, from as few calls as one part has thresholds."""
        parts, values = map(np.array, zip(*self._thresholds, strict=True))
        turns = np.tril(parts[:, None] == parts, -1).sum(axis=1)
        chances = np.empty((len(distribution), len(parts)))
        for turn in range(turns.max() + 1):
            own = turns == turn
            limits = np.full(n_parts, np.inf)
            limits[parts[own]] = values[own]
            chances[:, own] = (
                1 - distribution.cdf(limits).reshape(-1, n_parts)[:, parts[own]]
            )
        return chances


def _choose_system(
    system: str | TextureSystem | None, trial: Predictions
) -> TextureSystem | None:
    if trial.is_classifier:
        system = trial.description.system or (
            "usda" if system in ("auto", None) else system
        )
    elif system == "auto":
        system = usual_system(trial.description.parts) if trial.has_classes else None
    if system is None:
        return None
    trial.class_proba(system)  # refuses now what every cell would
    return get_system(system)
