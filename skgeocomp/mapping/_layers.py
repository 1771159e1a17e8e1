"""What a map holds, and its values in one window."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._estimator.delegation import call_final_step, final_step
from .._utils.checks import check_probability, column_position, count_rows
from .._utils.typing import Array
from .._utils.words import is_texture
from ..texture import TextureSystem, get_system
from ..texture._classify import texture_order
from ._features import CellFeatures

Window = tuple[slice, slice]


def part_names(estimator: Any, n_outputs: int) -> list[str]:
    """Return the names of the outputs, or else numbered ones."""
    names = getattr(final_step(estimator), "target_names_", None)
    return list(names) if names else [f"part_{j + 1}" for j in range(n_outputs)]


class Layers:
    """The variables of a map: each one's leading axes, and how to compute them.

    ``trial`` is the X of some cell, from which the model's abilities are learnt.
    """

    def __init__(
        self,
        estimator: Any,
        features: CellFeatures,
        trial: Any,
        quantiles: Sequence[float] | float | None,
        system: str | TextureSystem | None,
        exceedance: Mapping[Any, Any] | None,
    ) -> None:
        self._estimator, self._features = estimator, features
        self.axes: dict[str, list[Any]] = {}
        self.variables: dict[str, tuple[str, ...]] = {}
        self.system: TextureSystem | None = None
        self._thresholds: list[tuple[int, float]] = []
        model = final_step(estimator)
        self._has_distribution = hasattr(model, "predict_distribution")
        self._has_std = hasattr(model, "total_") and model is estimator
        if is_classifier(estimator):
            self.system = get_system(model.system)
        else:
            self.axes["part"] = part_names(estimator, np.size(estimator.predict(trial)))
            self.variables["mean"] = ("part",)
            if self._has_distribution or self._has_std:
                self.variables["std"] = ("part",)
            if self._has_distribution and quantiles is not None and np.size(quantiles):
                self.axes["probability"] = np.atleast_1d(
                    check_probability("quantiles", quantiles)
                ).tolist()
                self.variables["quantiles"] = ("probability", "part")
            self._choose_system(system, trial)
        if self.system:
            self.axes["texture_class"] = self.system.codes
            self.variables |= {"classes": (), "class_proba": ("texture_class",)}
        if exceedance:
            self._choose_thresholds(exceedance)

    def _choose_system(self, system: str | TextureSystem | None, trial: Any) -> None:
        able = self._has_distribution and hasattr(
            self._distribution(trial), "class_proba"
        )
        parts = self.axes["part"]
        if system == "auto":
            system = "usda" if able and is_texture(parts) else None
        if system is None:
            return
        if not able:
            raise ValueError(
                "Texture classes need a logistic normal prediction, as from "
                "CompositionalCoKriging or LogRatioRegressor. Pass system=None."
            )
        texture_order(self._distribution(trial).parts, len(parts))
        self.system = get_system(system)

    def _choose_thresholds(self, exceedance: Mapping[Any, Any]) -> None:
        if not self._has_distribution:
            raise ValueError(
                "exceedance needs a regressor that has predict_distribution."
            )
        parts, total = (
            self.axes["part"],
            getattr(final_step(self._estimator), "total_", None),
        )
        for part, values in exceedance.items():
            position = column_position(part, parts, len(parts), "A key of exceedance")
            for value in np.atleast_1d(values).astype(float).tolist():
                if np.isnan(value) or (total and not 0 < value < total):
                    raise ValueError(
                        "A threshold must be in the units of the parts, which sum to "
                        f"{total}; got {value:g} for {parts[position]}."
                    )
                self._thresholds.append((position, value))
        self.axes["threshold"] = [
            f"{parts[at]} > {value:g}" for at, value in self._thresholds
        ]
        self.variables["exceedance"] = ("threshold",)

    def _distribution(self, X: Any) -> Any:
        return call_final_step(self._estimator, "predict_distribution", X)

    def blank(self, name: str, shape: tuple[int, ...]) -> Array:
        """Return a variable with no data on so many rows and columns."""
        if name == "classes":
            return np.zeros(shape, dtype=np.uint8)
        return np.full(
            (*(len(self.axes[axis]) for axis in self.variables[name]), *shape), np.nan
        )

    def __call__(self, window: Window) -> dict[str, Array]:
        """Return every variable in a window."""
        mapped, X = self._features(window)
        tile = {name: self.blank(name, mapped.shape) for name in self.variables}
        if mapped.any():
            for name, values in self._predict(X).items():
                tile[name][..., mapped] = values
        return tile

    def _predict(self, X: Any) -> dict[str, Array]:
        """Return the variables with the cells on the last axis."""
        found, n = {}, count_rows(X)
        if is_classifier(self._estimator):
            by_code = dict(
                zip(
                    self._estimator.classes_,
                    self._estimator.predict_proba(X).T,
                    strict=True,
                )
            )
            found["class_proba"] = np.array(
                [by_code[code] for code in self.axes["texture_class"]]
            )
        elif self._has_distribution:
            found = self._describe(self._distribution(X), n)
        elif self._has_std:
            found["mean"], found["std"] = (
                own.T for own in self._estimator.predict(X, return_std=True)
            )
        else:
            found["mean"] = np.reshape(self._estimator.predict(X), (n, -1)).T
        if self.system:
            found["classes"] = found["class_proba"].argmax(axis=0) + 1
        return found

    def _describe(self, distribution: Any, n: int) -> dict[str, Array]:
        found = {
            "mean": distribution.mean().reshape(n, -1).T,
            "std": distribution.std().reshape(n, -1).T,
        }
        if "quantiles" in self.variables:
            levels = self.axes["probability"]
            found["quantiles"] = (
                distribution.quantile(levels)
                .reshape(len(levels), n, -1)
                .transpose(0, 2, 1)
            )
        if self.system:
            found["class_proba"] = distribution.class_proba(self.system).to_numpy().T
        if self._thresholds:
            found["exceedance"] = np.array(
                [
                    1 - distribution.cdf(value).reshape(n, -1)[:, at]
                    for at, value in self._thresholds
                ]
            )
        return found
