"""Zones, the means of named polygons, and next sites."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import skgeocomp as sg
from skgeocomp.datasets import make_compositional_field
from skgeocomp.mapping import Grid, area_mean, next_sites, predict_map, zones


def features(**shapes):
    return {
        "type": "FeatureCollection",
        "features": [
            {
                "type": "Feature",
                "geometry": own.__geo_interface__,
                "properties": {"name": name.rstrip("_")},
            }
            for name, own in shapes.items()
        ],
    }


@pytest.fixture(scope="module")
def maps(martins):
    return predict_map(martins, Grid((0, 0, 180, 180), 6), quantiles=None, system=None)


def with_mean(maps, values):
    return maps.assign(mean=maps["mean"].copy(data=values))


def test_zones_cluster_log_ratios_and_follow_the_last_part(maps):
    # A trace that triples is a larger change of ratios than 15 points of sand.
    soils = np.array([[50, 49.9, 0.1], [35, 64.9, 0.1], [50, 49.7, 0.3]])[
        np.arange(30) // 10
    ]
    found = zones(with_mean(maps, np.tile(soils.T[:, None], (1, 30, 1))), 2)
    assert found.values[0].tolist() == [1] * 20 + [2] * 10
    assert found.dims == ("y", "x")


@given(st.integers(0, 99), st.integers(2, 5), st.floats(40, 1500))
@pytest.mark.filterwarnings("ignore:The map holds only", "ignore:.*lie on islands")
def test_no_patch_is_small(maps, seed, count, least):
    rng = np.random.default_rng(seed)
    values = maps["mean"].values * rng.lognormal(0, 0.2, (3, 30, 30))
    values[:, rng.uniform(size=(30, 30)) < 0.15] = np.nan
    found = zones(with_mean(maps, values), count, least).values
    assert not found[np.isnan(values[0])].any()
    assert np.mean(found > 0) > 0.8
    for zone in range(1, found.max() + 1):
        assert (
            36 * np.bincount(ndimage.label(found == zone)[0].ravel())[1:].min() >= least
        )


def test_zones_that_cannot_be_had_are_refused_or_named(maps):
    with pytest.warns(UserWarning, match="only 1 zone"):
        zones(with_mean(maps, np.ones((3, 30, 30))), 3)
    with pytest.raises(ValueError, match="as large as"):
        zones(maps, 3, 1e6)
    with pytest.raises(ValueError, match="n_zones"):
        zones(maps, 0)


def test_each_name_gets_the_mean_of_its_polygons(martins, maps):
    boxes = {
        "b": shapely.box(0, 0, 60, 60),
        "a": shapely.box(120, 0, 180, 30),
        "a_": shapely.box(120, 30, 180, 60),
    }
    found = area_mean(
        martins, features(**boxes), by="name", n_samples=400, random_state=0
    )
    assert found.index.names == ["name", "part"]
    assert list(found.index.unique("name")) == ["b", "a"]
    right = maps["mean"].sel(x=slice(120, 180), y=slice(60, 0)).mean(["x", "y"])
    assert_allclose(found.loc["a", "mean"], right, atol=0.4)
    with pytest.raises(ValueError, match="Did you mean 'name'"):
        area_mean(martins, features(**boxes), by="nome")


def test_a_polygon_that_the_covariates_miss_is_named(pivot):
    X, y = pivot
    model = sg.CompositionalCoKriging().fit(X.assign(wet=np.sin(X["x"])), y)
    wet = pd.DataFrame(
        [(x, y, 0.0) for x in (10, 30) for y in (10, 30)], columns=["x", "y", "wet"]
    )
    boxes = features(near=shapely.box(0, 0, 40, 40), far=shapely.box(100, 0, 140, 40))
    with pytest.warns(UserWarning, match="do not cover 'far'"):
        found = area_mean(model, boxes, by="name", covariates=wet, n_samples=20)
    assert found["mean"].notna().tolist() == [True] * 3 + [False] * 3


def test_next_sites_beat_random_ones():
    grid, rng = Grid((0, 0, 1, 1), 0.05), np.random.default_rng(0)
    cells = pd.DataFrame([(x, y) for y in grid.y for x in grid.x], columns=["x", "y"])
    X, y = make_compositional_field(
        X=pd.DataFrame(rng.uniform(size=(40, 2)) ** 2, columns=["x", "y"]),
        random_state=0,
    )
    fixed = sg.CompositionalCoKriging().fit(X, y).params_[2:]
    model = sg.CompositionalCoKriging(fixed=fixed).fit(X, y)

    def variance(added):  # it does not depend on the values
        own = sg.CoKriging(fixed=fixed).fit(
            pd.concat([X, added]), rng.normal(size=(46, 2))
        )
        return np.mean(own.predict(cells, return_std=True)[1] ** 2)

    chosen = next_sites(model, grid, 6)
    assert variance(chosen) < min(
        variance(cells.sample(6, random_state=k)) for k in range(20)
    )
    assert chosen[:3].equals(next_sites(model, grid, 3))
    with pytest.raises(ValueError, match="400 cells"):
        next_sites(model, grid, 401)


def test_next_sites_stay_inside_and_in_the_samples_crs(pivot):
    X = pd.DataFrame({"lon": pivot[0]["x"] / 1e5 - 45, "lat": pivot[0]["y"] / 1e5 - 22})
    field = shapely.box(500_000, 7_567_180, 500_060, 7_567_300)
    sites = next_sites(
        sg.CompositionalCoKriging().fit(X, pivot[1]),
        Grid.from_boundary(field, 10, "EPSG:32723"),
        4,
    )
    assert sites["lon"].between(-45, -44.9994).all()
    assert sites["lat"].between(-22.001, -21.998).all()
