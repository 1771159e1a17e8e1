"""Extrapolation, in warnings and in maps, and the command's covariates."""

import joblib
import numpy as np
import pytest
import rasterio
from numpy.testing import assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skgeocomp as sg
from skgeocomp.cli import main
from skgeocomp.datasets import load_pivot
from skgeocomp.exceptions import ExtrapolationWarning
from skgeocomp.mapping import Grid, predict_map, write_geotiff
from skgeocomp.plotting import MapDisplay

SITES, Y = load_pivot(return_X_y=True)
X = SITES.assign(wet=np.sin(SITES["x"] * SITES["y"]), peat=0.0)
GRID = Grid((0, 0, 200, 200), 20)


@pytest.mark.parametrize(
    "estimator",
    [
        sg.CompositionalCoKriging(),
        sg.DirichletRegressor(),
        sg.GEERegressor(),
        sg.LogRatioRegressor(),
    ],
    ids=repr,
)
def test_covariates_far_outside_their_range_warn(estimator):
    estimator.fit(X, Y).predict(X.assign(wet=1.5))
    for change in ({"wet": 5}, {"peat": 1}):
        with pytest.warns(ExtrapolationWarning, match=next(iter(change))):
            estimator.predict(X.assign(**change))


def test_the_supported_layer(tmp_path):
    model = make_pipeline(FunctionTransformer(), sg.CompositionalCoKriging()).fit(X, Y)

    def mapped(wet, **options):
        return predict_map(
            model,
            GRID.with_covariates({"wet": wet, "peat": 0}),
            quantiles=None,
            system=None,
            **options,
        )

    maps = mapped(0.5)
    radius = np.hypot(*np.meshgrid(GRID.x, GRID.y))
    assert maps["supported"].values[radius < 180].all()
    assert not maps["supported"].values[radius > 225].any()
    assert not mapped(1.2)["supported"].any()
    (path,) = write_geotiff(mapped(0.5, chunks=6), tmp_path, "supported")
    with rasterio.open(path) as file:
        assert_array_equal(file.read(1), maps["supported"])
    veil = MapDisplay(maps).plot("mean").axes_[0].images[1].get_array()
    assert_array_equal(veil[:, :, 3] > 0, ~maps["supported"])
    assert "supported" not in predict_map(Ridge().fit(SITES, Y), GRID)


def test_the_command_takes_folders_bands_and_classes(tmp_path, capsys):
    east, north = np.meshgrid(np.arange(-5, 200, 10), np.arange(195, -10, -10))
    rock = (1 + (east > 55) + (east > 115) + 4 * ((east > 155) & (north > 155))).astype(
        "uint8"
    )
    layers = {
        "rock": rock[None],
        "terrain": np.array([np.sin(east / 9), np.cos(north / 7)]),
    }
    (tmp_path / "rasters").mkdir()
    for name, values in layers.items():
        shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
        place = rasterio.Affine(10, 0, -10, 0, -10, 200)
        with rasterio.open(
            tmp_path / f"rasters/{name}.tif",
            "w",
            dtype=values.dtype,
            transform=place,
            **shape,
        ) as file:
            file.write(values)
    SITES.join(Y).to_csv(tmp_path / "soil.csv", index=False)
    command = [
        "map",
        f"{tmp_path}/soil.csv",
        "--out",
        f"{tmp_path}/out",
        "--resolution",
        "20",
    ]
    command += ["--overwrite", "--covariate", f"{tmp_path}/rasters"]
    assert main(command) == 0
    said = capsys.readouterr()
    assert "Read as categories: 'rock'" in said.out
    assert "class of 'rock' that was never sampled" in said.err
    model = joblib.load(tmp_path / "out/model.joblib")
    assert list(model.covariate_importance_.index) == ["rock", "terrain_1", "terrain_2"]
    assert main([*command, "--model", "auto", "--trend", "linear"]) == 1
    assert main([*command, "--model", "cokriging"]) == 0
    assert "seems to hold categories" in capsys.readouterr().err
