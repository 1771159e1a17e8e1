"""Every estimator, bare and in a pipeline, in every workflow.

The reference is a bare model of the tidy table, through its own methods and plain
formulas. The subject is fitted to the same survey with X's columns shuffled, and is
given y in another order and unit. Each cell has the reference's value or is refused.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline

import skgeocomp as sg
from skgeocomp import metrics, plotting
from skgeocomp.datasets import load_pivot
from skgeocomp.mapping import Grid, predict_map
from skgeocomp.model_selection import compare
from skgeocomp.simplex import ilr
from skgeocomp.texture import classify, get_system

pytestmark = pytest.mark.filterwarnings(
    "ignore::skgeocomp.exceptions.DegenerateFitWarning"
)

_X, Y = (table[:54] for table in load_pivot(return_X_y=True))
X = pd.DataFrame(
    {"across": _X["x"], "up": 1000 + _X["y"], "wet": np.sin(_X["x"] * _X["y"])}
)
SHUFFLED, TURNED = X[["wet", "up", "across"]], Y[["clay", "sand", "silt"]]
TRAIN, TEST = np.flatnonzero(np.arange(54) % 6), np.arange(0, 54, 6)
GRID = Grid((0, 1000, 180, 1120), 60).with_covariates({"wet": 0.2})
AT = {"coords": ["across", "up"]}

# What each estimator offers: "composition" for a total, "distribution", "simplex" for
# a distribution of compositions, "loo", and "profile" for a likelihood.
KRIGED = "distribution loo profile"
ESTIMATORS = {
    "auto": (sg.AutoKriging(**AT), "composition simplex distribution loo"),
    "compositional": (sg.CompositionalCoKriging(**AT), f"composition simplex {KRIGED}"),
    "cokriging": (sg.CoKriging(**AT), KRIGED),
    "matern": (sg.MaternBivariateRegressor(**AT), KRIGED),
    "wrapped": (
        sg.LogRatioRegressor(sg.CoKriging(**AT), sg.ILR()),
        f"composition simplex {KRIGED}",
    ),
    "log-ratio": (sg.LogRatioRegressor(), "composition simplex distribution"),
    "partwise": (sg.PartwiseKriging(**AT), "composition distribution loo"),
    "regression kriging": (
        sg.RegressionKriging(LinearRegression(), sg.CoKriging(**AT)),
        "distribution",
    ),
    "linear": (sg.MultivariateLinearRegressor(), "distribution"),
    "dirichlet": (sg.DirichletRegressor(), "composition simplex distribution"),
    "gee": (sg.GEERegressor(), "composition"),
    "spatial gee": (sg.GEERegressor("exponential", **AT), "composition"),
    "kriging classifier": (
        sg.KrigingTextureClassifier(sg.CompositionalCoKriging(**AT)),
        "",
    ),
    "knn classifier": (sg.KNNTextureClassifier(7, weights="distance", **AT), ""),
}


def _reordered(estimator):
    step = make_column_transformer(
        ("passthrough", ["up", "wet", "across"]), verbose_feature_names_out=False
    )
    return make_pipeline(step.set_output(transform="pandas"), estimator)


WRAPPERS = {
    "bare": lambda estimator: estimator,
    "pipeline": _reordered,
    "search": lambda e: GridSearchCV(
        _reordered(e), {}, cv=[(np.arange(40), np.arange(40, 45))]
    ),
}


class Cell(NamedTuple):
    model: object
    reference: object
    offers: list
    y: pd.DataFrame  # as fitted
    other_y: pd.DataFrame  # in another order, and for compositions another unit


@cache
def _reference(name):
    estimator, offers = ESTIMATORS[name]
    closed = "composition" in offers or is_classifier(estimator)
    y = TURNED if closed else Y[["sand", "silt"]]
    other = Y.iloc[:, ::-1] / 100 if closed else y.iloc[:, ::-1]
    return clone(estimator).fit(X.iloc[TRAIN], y.iloc[TRAIN]), offers.split(), y, other


@pytest.fixture(
    scope="module", params=[(n, w) for n in ESTIMATORS for w in WRAPPERS], ids="-".join
)
def cell(request):
    name, wrapper = request.param
    reference, offers, y, other = _reference(name)
    model = WRAPPERS[wrapper](clone(reference)).fit(SHUFFLED.iloc[TRAIN], y.iloc[TRAIN])
    return Cell(model, reference, offers, y, other)


def test_every_estimator_is_here():
    tested = {type(estimator).__name__ for estimator, _ in ESTIMATORS.values()}
    assert tested == set(sg.__all__) - {"ALR", "CLR", "ILR", "Vecchia"}


def _class_proba(cell, X):
    if is_classifier(cell.reference):
        return pd.DataFrame(
            cell.reference.predict_proba(X), columns=cell.reference.classes_
        )
    return cell.reference.predict_distribution(X).class_proba()


def _scores(cell):
    """Return the right value of each scorer that applies."""
    sites, true, found = X.iloc[TEST], cell.y.iloc[TEST].to_numpy(), {}
    if is_classifier(cell.reference) or "simplex" in cell.offers:
        proba = _class_proba(cell, sites)
        hits = classify(Y.iloc[TEST])[:, None] == proba.columns.to_numpy()
        found["neg_brier_score"] = -((proba - hits) ** 2).sum(axis=1).mean()
    if is_classifier(cell.reference):
        return found
    predicted = cell.reference.predict(sites)
    found["neg_root_mean_squared_error"] = -np.sqrt(np.mean((predicted - true) ** 2))
    found["neg_mean_absolute_error"] = -np.abs(predicted - true).mean()
    found["neg_aitchison_error"] = -np.linalg.norm(
        ilr(predicted) - ilr(true), axis=1
    ).mean()
    if "distribution" in cell.offers:
        distribution = cell.reference.predict_distribution(sites)
        lower, upper = distribution.interval(0.9)
        found["interval_coverage"] = np.mean((lower <= true) & (true <= upper))
        found["neg_log_score"] = distribution.logpdf(true).mean()
        found["neg_crps"] = -metrics.crps(true, distribution)
    return found


def test_scorers(cell):
    data, expected = (
        (cell.model, SHUFFLED.iloc[TEST], cell.other_y.iloc[TEST]),
        _scores(cell),
    )
    for name in metrics.get_scorer_names():
        if name in expected:
            assert_allclose(
                metrics.get_scorer(name)(*data), expected[name], rtol=1e-4, err_msg=name
            )
        else:
            with pytest.raises(ValueError, match=r"distribution|predicts classes"):
                metrics.get_scorer(name)(*data)
    assert_allclose(
        cell.model.score(*data[1:]),
        cell.reference.score(X.iloc[TEST], cell.y.iloc[TEST]),
        rtol=1e-4,
    )
    if not is_classifier(cell.reference):
        errors = cell.reference.predict(X.iloc[TEST]) - cell.y.iloc[TEST]
        scorer = metrics.get_scorer("neg_mean_absolute_error", part="silt")
        assert_allclose(scorer(*data), -errors["silt"].abs().mean(), rtol=1e-4)


def test_compare(cell):
    closed, expected = cell.y.shape[1] == 3, _scores(cell)
    options = {"system": "usda"} if closed else {}
    row = compare(
        [cell.model], SHUFFLED, cell.other_y, [(TRAIN, TEST)], **options
    ).iloc[0]
    columns = {
        "rmse": "neg_root_mean_squared_error",
        "mae": "neg_mean_absolute_error",
        "crps": "neg_crps",
    }
    for column, name in columns.items():
        right = -expected.get(name, np.nan) / (100 if closed else 1)
        assert_allclose(row.get(column, np.nan), right, rtol=1e-3, err_msg=column)
    assert_allclose(
        row.get("brier", np.nan), -expected.get("neg_brier_score", np.nan), atol=1e-3
    )
    if closed:
        labels, sites = classify(Y.iloc[TEST]), X.iloc[TEST]
        likeliest = "neg_brier_score" in expected and _class_proba(cell, sites).idxmax(
            axis=1
        )
        assert_allclose(
            row["accuracy"],
            np.nan if likeliest is False else np.mean(likeliest == labels),
        )
    if "composition" in cell.offers:
        of_mean = classify(
            pd.DataFrame(cell.reference.predict(sites), columns=list(cell.y))
        )
        assert row["accuracy_of_mean"] == np.mean(of_mean == labels)


def test_maps(cell):
    east, north = np.meshgrid(GRID.x, GRID.y)
    sites = pd.DataFrame({"across": east.ravel(), "up": north.ravel(), "wet": 0.2})
    # A model with no coordinates of its own cannot know which column is east.
    spatial = cell.reference.description_.coords is not None
    maps = predict_map(cell.model, GRID, **{} if spatial else AT)

    def cells(name):
        return maps[name].values.reshape(-1, len(sites)).T

    assert ("classes" in maps) == (
        is_classifier(cell.reference) or "simplex" in cell.offers
    )
    assert ("quantiles" in maps) == ("distribution" in cell.offers)
    if "classes" in maps:
        assert_allclose(
            cells("class_proba"),
            _class_proba(cell, sites)[get_system("usda").codes],
            atol=1e-3,
        )
    if not is_classifier(cell.reference):
        assert maps["part"].values.tolist() == list(cell.y)
        assert maps["mean"].attrs.get("units") == (
            "%" if "composition" in cell.offers else None
        )
        assert_allclose(
            [cells("mean"), cells("std")],
            cell.reference.predict(sites, True),
            rtol=1e-4,
        )


def _drawn(offered, draw):
    """Return the display, or check that it is refused with a remedy."""
    if offered:
        return draw()
    with pytest.raises(ValueError, match=r"Use |use a |Pass "):
        draw()
    return None


def test_displays(cell):
    model, reference, regressor = (
        cell.model,
        cell.reference,
        not is_classifier(cell.reference),
    )
    data, at = (
        (SHUFFLED.iloc[TEST], cell.other_y.iloc[TEST]),
        list(cell.y).index("silt"),
    )
    pairs, calibration = (
        plotting.ObservedPredictedDisplay,
        plotting.IntervalCalibrationDisplay,
    )
    if shown := _drawn(regressor, lambda: pairs.from_estimator(model, *data)):
        expected = reference.predict(X.iloc[TEST])[:, at], Y["silt"].iloc[TEST]
        assert_allclose(shown.scatters_[at].get_offsets().T, expected, rtol=1e-4)
        assert shown.axes_[at].get_title().startswith("silt")
    if shown := _drawn("loo" in cell.offers, lambda: pairs.from_estimator(model)):
        expected = reference.loo_predict()[:, at], Y["silt"].iloc[TRAIN]
        assert_allclose(shown.scatters_[at].get_offsets().T, expected, rtol=1e-4)
    for offer, given, rows in (("distribution", data, TEST), ("loo", (), TRAIN)):
        draw = partial(calibration.from_estimator, model, *given, levels=[0.6])
        if shown := _drawn(offer in cell.offers, draw):
            own = (
                reference.predict_distribution(X.iloc[rows])
                if given
                else reference.loo_distribution()
            )
            ends = (end[:, at] for end in own.interval(0.6))
            assert (
                shown.coverage.loc[0.6, "silt"]
                == Y["silt"].iloc[rows].between(*ends).mean()
            )
    draw = partial(
        plotting.CovariateDisplay.from_estimator, model, SHUFFLED, "wet", cell.other_y
    )
    if shown := _drawn(regressor, draw):
        sites = pd.DataFrame(X.median().to_dict() | {"wet": shown.curves.index})
        assert_allclose(
            shown.curves["silt"], reference.predict(sites)[:, at], rtol=1e-4
        )
        assert_allclose(shown.points["silt"], Y["silt"])


def test_displays_of_the_likelihood(cell):
    model, reference, offered = cell.model, cell.reference, "profile" in cell.offers
    if shown := _drawn(
        offered, lambda: plotting.VariogramDisplay.from_estimator(model)
    ):
        assert_allclose(
            shown.variogram.model_gamma, reference.variogram().model_gamma, rtol=1e-4
        )
    if offered and not isinstance(model, Pipeline):
        return  # profiles are slow, and a pipeline is the harder case
    if shown := _drawn(
        offered, lambda: plotting.ProfileDisplay.from_estimator(model, "beta_1_wet")
    ):
        expected = reference.conf_int(method="profile", params="beta_1_wet")
        assert_allclose(
            shown.profile.intervals[["lower", "upper"]], expected, rtol=5e-3
        )
    pair = ["mu_1", "mu_2"]
    draw = partial(
        plotting.LikelihoodContourDisplay.from_estimator, model, pair, n_points=2
    )
    if shown := _drawn(offered, draw):
        assert_allclose(shown.estimate, reference.params_[pair], rtol=1e-4)


def test_map_display(cell):
    layer = "class_proba" if is_classifier(cell.reference) else "std"
    maps = predict_map(cell.reference, GRID, quantiles=None)[layer]
    layer = "classes" if layer == "class_proba" else layer
    shown = plotting.MapDisplay.from_estimator(cell.model, GRID, layer, **AT)
    expected = maps[0] if layer == "std" else maps.max("texture_class")
    assert_allclose(shown.images_[0].get_array(), expected, rtol=1e-3)
