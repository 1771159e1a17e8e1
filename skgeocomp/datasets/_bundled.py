"""The surveys that ship with the package."""

from importlib.resources import files
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

_PARTS = ["sand", "silt", "clay"]


def _load(name: str, return_X_y: bool) -> Any:
    folder = files("skgeocomp.datasets") / "data"
    with (folder / f"{name}.csv").open("rb") as file:
        frame = pd.read_csv(file, dtype=float)
    X, y = frame.drop(columns=_PARTS), frame[_PARTS].copy()
    if return_X_y:
        return X, y
    return Bunch(
        data=X,
        target=y,
        frame=frame,
        feature_names=list(X),
        target_names=list(y),
        DESCR=(folder / f"{name}.txt").read_text(encoding="utf-8"),
    )


def load_pivot(*, return_X_y: bool = False) -> Any:
    """Load 82 soil textures from an irrigated field in Piracicaba, Brazil.

    They were measured by Gonçalves (1997), on a grid of 20 m.

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return only ``data`` and ``target``.

    Returns
    -------
    Bunch or tuple of DataFrame
        ``data`` has x and y in metres, and ``target`` has sand, silt and clay in
        percent. ``frame`` has both, and ``DESCR`` gives the sources.

    Examples
    --------
    >>> from skgeocomp.datasets import load_pivot
    >>> load_pivot().frame.head(2)
          x    y  sand  silt  clay
    0  20.0  0.0  31.0  25.0  44.0
    1  40.0  0.0  24.0  21.0  55.0
    """
    return _load("pivot", return_X_y)


def load_arctic_lake(*, return_X_y: bool = False) -> Any:
    """Load 39 sediment textures from an Arctic lake, with their water depths.

    They were measured by Coakley and Rust (1968).

    Parameters
    ----------
    return_X_y : bool, default=False
        Whether to return only ``data`` and ``target``.

    Returns
    -------
    Bunch or tuple of DataFrame
        ``data`` has the depth in metres, and ``target`` has sand, silt and clay in
        percent. ``frame`` has both, and ``DESCR`` gives the sources.

    Examples
    --------
    >>> from skgeocomp.datasets import load_arctic_lake
    >>> X, y = load_arctic_lake(return_X_y=True)
    >>> X.shape, y.shape
    ((39, 1), (39, 3))
    """
    return _load("arctic_lake", return_X_y)
