"""The layout of maps.png."""

from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from skgeocomp.cli._map import _draw
from skgeocomp.mapping import Grid, predict_map, zones


@pytest.mark.parametrize("autolayout", [False, True])
def test_a_flat_map_keeps_its_labels_apart_and_its_legend_whole(
    pivot, martins, autolayout, monkeypatch
):
    maps = predict_map(martins, Grid((0, 70, 180, 110), 5), quantiles=None)
    maps["zones"] = zones(maps, 12)
    for name in ("mean", "std"):
        maps[name].attrs["units"] = "proportions"
    saved = []
    monkeypatch.setattr(Figure, "savefig", lambda *own, **how: saved.append((own, how)))
    monkeypatch.setattr(pyplot, "close", lambda _: None)  # which would reset the dpi
    with matplotlib.rc_context({"figure.autolayout": autolayout}):
        _draw(maps, pivot[0].to_numpy(), ["mean", "std", "zones"], "unused.png")
    (((figure, _), how),) = saved
    assert figure.get_layout_engine() is None  # so it is drawn only once
    *bands, last = figure.axes
    labels = [own.child_axes[0].yaxis.label.get_window_extent() for own in bands]
    assert not any(a.overlaps(b) for a, b in combinations(labels, 2))
    corners = last.get_legend().get_window_extent().corners() / figure.dpi
    assert all(how["bbox_inches"].contains(*own) for own in corners)
    assert np.sum([own.yaxis.get_visible() for own in figure.axes]) == 3
    monkeypatch.undo()
    pyplot.close(figure)
