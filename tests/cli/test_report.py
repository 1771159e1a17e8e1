"""The report and its decisions, on disk and in a browser."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from numpy.testing import assert_allclose

import skgeocomp as sg
from skgeocomp._spatial.crs import as_crs, reproject
from skgeocomp.cli import main
from skgeocomp.cli._accuracy import assess
from skgeocomp.cli._parts import OwnUnits
from skgeocomp.datasets import make_profiles
from skgeocomp.io import read_samples

SAND, FIELD = "<b>sand</b>", "</script><i>north</i>"
QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Profiles in degrees with one blunder, reported on a projected grid."""
    here, (X, y) = tmp_path_factory.mktemp("report"), make_profiles(45, random_state=0)
    X[["x", "y"]] = reproject(
        X[["x", "y"]].to_numpy() + np.array([5e5, 7e6]), as_crs(32723), as_crs(4326)
    )
    y.iloc[20] = 97.5, 2.4, 0.1
    X.join(y).rename(columns={"x": "lon", "y": "lat", "sand": SAND}).to_csv(
        here / "pits.csv", index=False
    )
    west, south = X[["x", "y"]].min()
    boxes = {
        FIELD: shapely.box(west, south + 0.005, west + 0.004, south + 0.008),
        "south": shapely.box(west, south, west + 0.004, south + 0.003),
    }
    features = [
        {
            "type": "Feature",
            "geometry": own.__geo_interface__,
            "properties": {"name": name},
        }
        for name, own in boxes.items()
    ]
    (here / "fields.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    options = (
        "--depth top bottom --depths 0-15 60-100 --crs EPSG:32723 --resolution 100"
    )
    options += " --zones 2 --min-area 30000 --next-sites 2 --by name --jobs 1"
    paths = [
        here / "pits.csv",
        "--out",
        here,
        "--areas",
        here / "fields.geojson",
        "--parts",
        SAND,
        "silt",
        "clay",
    ]
    assert main(["report", *map(str, paths), *options.split()]) == 0
    return here


def test_decisions_are_layers_in_the_maps_crs(folder):
    def layer(name):
        meta, _, shapes, columns = pyogrio.raw.read(
            folder / "decisions.gpkg", layer=name
        )
        assert as_crs(meta["crs"]).to_epsg() == 32723
        return pd.DataFrame(
            dict(zip(meta["fields"], columns, strict=True))
        ), shapely.from_wkb(shapes)

    (zones, patches), (areas, fields), (_, points) = map(
        layer, ("zones", "areas", "next_sites")
    )
    with (
        rasterio.open(folder / "mean_60-100.tif") as mean,
        rasterio.open(folder / "zones.tif") as labels,
    ):
        clay, numbers = mean.read(3), labels.read(1)
        x, y = np.reshape(
            mean.xy(*np.indices(clay.shape).reshape(2, -1)), (2, *clay.shape)
        )
    assert_allclose(zones["area"], shapely.area(patches))
    assert np.array_equal(shapely.contains_xy(patches[1], x, y), numbers == 2)
    assert_allclose(zones["clay 60-100"][1], clay[numbers == 2].mean(), rtol=1e-5)
    assert areas["name"].tolist() == [FIELD, "south"]
    assert_allclose(
        areas["clay 60-100 mean"][1],
        clay[shapely.contains_xy(fields[1], x, y)].mean(),
        atol=1.5,
    )
    assert shapely.contains(shapely.union_all(patches), points).all()


def test_the_page_keeps_its_order_and_its_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'<section id="(\w+)"', page) == [
        "maps",
        "accuracy",
        "decisions",
        "calibration",
        "ternary",
        "covariates",
        "suspects",
        "unsupported",
        "reading",
        "model",
    ]
    assert SAND not in page
    assert FIELD not in page
    assert re.search(r'id="suspects".*?<td>(\d+)</td>', page, re.S)[1] == "22"


@pytest.mark.parametrize("width", [1200, 360])
def test_the_page_in_a_browser(folder, width):
    path = next(
        filter(
            None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
        ),
        None,
    )
    if path is None:
        pytest.skip("the report was not opened in a browser: Chromium is not on PATH")
    address, trouble = (folder / "report.html").as_uri(), []
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=path,
            args=["--no-first-run", *(f"--disable-{own}" for own in QUIET.split())],
        )
        page = browser.new_page(viewport={"width": width, "height": 900})
        for event in ("console", "pageerror"):
            page.on(event, lambda message: trouble.append(str(message)))
        page.on(
            "request",
            lambda own: (
                own.url.startswith((address, "data:")) or trouble.append(own.url)
            ),
        )
        page.goto(address)
        assert page.inner_text("#accuracy td") == SAND
        assert page.locator("main b, table i").count() == 0
        assert page.locator("html").evaluate("own => own.scrollWidth") <= width
        for layer, name in (
            ("Prediction", "mean"),
            ("Uncertainty (standard deviation)", "std"),
        ):
            for depth, part, band in (("0-15", SAND, 0), ("60-100", "clay", 2)):
                for control, label in (
                    ("#layer", layer),
                    ("#depth", depth),
                    ("#part", part),
                ):
                    page.select_option(control, label)
                page.hover("#map", position={"x": 70, "y": 200})
                said, value, x, y = re.match(
                    r"(.*): ([\d.]+) %.* at x (\d+), y (\d+)", page.inner_text("#value")
                ).groups()
                with rasterio.open(folder / f"{name}_{depth}.tif") as raster:
                    right = next(raster.sample([(float(x), float(y))]))[band]
                assert (said, float(value)) == (part, pytest.approx(right, rel=0.005))
        pictures = set()
        for layer in page.locator("#layer option").all_inner_texts():
            page.select_option("#layer", layer)
            pictures.add(page.locator("#map").evaluate("own => own.toDataURL()"))
        assert len(pictures) == 7
        assert page.inner_text("#value").startswith("zone ")
        browser.close()
    assert not trouble


@pytest.mark.parametrize("shuffled", [False, True])
def test_the_verdict_says_when_the_map_is_no_better(pivot, shuffled):
    X, y = pivot
    samples = read_samples(
        X.join(y.sample(frac=1, random_state=0, ignore_index=True) if shuffled else y)
    )
    found = assess(
        sg.AutoKriging().fit(samples.X, samples.y),
        samples.X,
        samples,
        OwnUnits(samples),
        None,
        [],
    )
    assert ("no better than the survey's mean" in found.verdict) == shuffled
    assert_allclose(found.table["RMSE of the mean"], y.std(ddof=0) * 82 / 81, rtol=0.01)
