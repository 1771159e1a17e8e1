"""AutoKriging beside five peers on every texture survey, and its calibration.

SKGEOCOMP_TEST_DATA names the folder of surveys. Arguments select some of the studies.
"""

import os
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Memory, Parallel, delayed
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.model_selection import GridSearchCV, RepeatedKFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import skgeocomp as sg
from skgeocomp.datasets import make_compositional_field
from skgeocomp.metrics import crps, interval_coverage
from skgeocomp.simplex import closure

# The covariates of each survey; None for every column between the sites and the parts.
SURVEYS = {
    "eberg": None,
    "macedonia": None,
    "petrel": None,
    "manyas": None,
    "soil250": None,
    "santa_maria": ["land_use", "parent_material", "taxon"],
    "ctb0562_dissertation_train": ["elevation"],
    "ctb0809_dissertation_test": ["elevation"],
    "ctb0036_topsoil": [],
    "febr_brazil_topsoil": [],
    "rmqs_france": [],
}
LEVELS = (np.arange(256) + 0.5) / 256
# Name a folder here to keep the peers' predictions between runs.
memory = Memory(os.environ.get("SKGEOCOMP_BENCHMARK_CACHE"), verbose=0)


def load(name):
    table = pd.read_csv(Path(os.environ["SKGEOCOMP_TEST_DATA"]) / f"{name}.csv")
    parts = ["gravel", "sand", "mud"] if name == "petrel" else ["sand", "silt", "clay"]
    table = table.dropna(subset=parts).reset_index(drop=True)
    covariates = table.columns[2:-3] if SURVEYS[name] is None else SURVEYS[name]
    return table[[*table.columns[:2], *covariates]], pd.DataFrame(
        closure(table[parts], 100), columns=parts
    )


def splits(n):
    """Cross-validate a small survey twice, and train on 500 rows of a large one."""
    if n > 700:
        return list(
            ShuffleSplit(
                4, test_size=min(n - 500, 2000), train_size=500, random_state=0
            ).split(range(n))
        )
    return list(RepeatedKFold(n_splits=5, n_repeats=2, random_state=0).split(range(n)))


def encoded(X):
    """Return true-to-scale sites and standardised covariates, as the peers need."""
    sites = X.iloc[:, :2].to_numpy(float)
    if "lon" in X:
        sites = sites * [np.cos(np.radians(sites[:, 1].mean())), 1]
    sites = (sites - sites.mean(axis=0)) / np.sqrt(sites.var(axis=0).mean())
    others = X.iloc[:, 2:]
    numbers = others.select_dtypes("number")
    text = others.drop(columns=list(numbers))
    dummies = pd.get_dummies(text, dtype=float) if text.shape[1] else text
    return np.hstack(
        [sites, (numbers - numbers.mean()) / numbers.std(), dummies]
    ).astype(float)


def _weigh(X, weight):
    return np.hstack([X[:, :2], weight * X[:, 2:]])


def gaussian_process(X, y):
    kernel = ConstantKernel(0.5) * Matern(np.full(X.shape[1], 2.0), (1e-3, 1e3), nu=0.5)
    return GaussianProcessRegressor(kernel + WhiteKernel(0.3), normalize_y=True).fit(
        X, y
    )


def forest_quantiles(forest, X, y, new):
    """Return the quantiles of Meinshausen's quantile regression forest."""
    weights = np.zeros((len(new), len(X)))
    for old_leaves, new_leaves in zip(
        forest.apply(X).T, forest.apply(new).T, strict=True
    ):
        same = new_leaves[:, None] == old_leaves
        weights += same / same.sum(axis=1, keepdims=True) / forest.n_estimators
    found = []
    for column in y.T:
        order = column.argsort()
        ranks = [
            np.searchsorted(row, LEVELS) for row in weights[:, order].cumsum(axis=1)
        ]
        found.append(column[order][np.array(ranks)])
    return np.transpose(found, (2, 1, 0))


@memory.cache
def peers(name, train, test):
    """Return each peer's mean squared error, and the quantile forest's CRPS."""
    warnings.simplefilter("ignore")
    X, y = load(name)
    X, y = encoded(X), y.to_numpy()
    old, new, seen = X[train], X[test], y[train]
    forests = [
        RandomForestRegressor(
            200,
            max_features=0.34,
            min_samples_leaf=leaf,
            oob_score=True,
            random_state=0,
        ).fit(old, seen)
        for leaf in (1, 5)
    ]
    forest = min(forests, key=lambda own: np.mean((own.oob_prediction_ - seen) ** 2))
    found = {"forest": forest.predict(new)}
    kriging = sg.CoKriging(geographic=False).fit(
        old[:, :2], (seen - forest.oob_prediction_)[:, :2]
    )
    left = kriging.predict(new[:, :2])
    found["forest, kriged"] = found["forest"] + np.column_stack(
        [left, -left.sum(axis=1)]
    )
    boosting = HistGradientBoostingRegressor(
        learning_rate=0.03,
        max_iter=120,
        max_depth=4,
        max_features=0.5,
        min_samples_leaf=min(10, len(old) // 4),
        random_state=0,
    )
    found["boosting"] = np.column_stack(
        [boosting.fit(old, own).predict(new) for own in seen.T]
    )
    grid = {
        "scale__kw_args": [
            {"weight": w} for w in (0, 0.1, 0.3, 1)[: 4 if X.shape[1] > 2 else 1]
        ],
        "knn__n_neighbors": [k for k in (2, 4, 7, 12, 20, 35) if k < 0.7 * len(old)],
        "knn__weights": ["uniform", "distance"],
    }
    steps = Pipeline(
        [("scale", FunctionTransformer(_weigh)), ("knn", KNeighborsRegressor())]
    )
    inner = RepeatedKFold(n_splits=5, n_repeats=1, random_state=0)
    search = GridSearchCV(steps, grid, scoring="neg_mean_squared_error", cv=inner)
    found["neighbours"] = search.fit(old, seen).predict(new)
    found["process"] = np.column_stack(
        [gaussian_process(old, own).predict(new) for own in seen.T]
    )
    gaps = y[test] - forest_quantiles(forests[1], old, seen, new)
    pinball = np.mean(gaps * (LEVELS[:, None, None] - (gaps < 0)))
    return {key: np.mean((own - y[test]) ** 2) for key, own in found.items()} | {
        "forest CRPS": 2 * pinball
    }


def ours(X, y, train, test):
    warnings.simplefilter("ignore")
    found = (
        sg.AutoKriging()
        .fit(X.iloc[train], y.iloc[train])
        .predict_distribution(X.iloc[test])
    )
    true = y.iloc[test]
    return {
        "ours": np.mean((found.mean() - true.to_numpy()) ** 2),
        "CRPS": crps(true, found),
        "coverage": interval_coverage(true, found),
    }


def averaged(jobs):
    return pd.DataFrame(Parallel(2)(jobs)).mean()


def accuracy():
    rows = {}
    for name in SURVEYS:
        X, y = load(name)
        folds = splits(len(y))
        row = pd.concat(
            [
                averaged(delayed(ours)(X, y, *fold) for fold in folds),
                averaged(delayed(peers)(name, *fold) for fold in folds),
            ]
        )
        rivals = row["forest":"process"] ** 0.5
        own = {
            "ours": row["ours"] ** 0.5,
            **rivals,
            "ratio": row["ours"] ** 0.5 / rivals.min(),
        }
        rows[name] = own | dict(row[["CRPS", "forest CRPS", "coverage"]])
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string())
    print(f"Geometric mean of the ratios: {np.exp(np.log(table['ratio']).mean()):.3f}")


def small_samples():
    """Print the coverage of 90 % intervals from few samples, and useless covariates."""
    rows = {}
    for name in SURVEYS:
        X, y = load(name)
        noise = pd.DataFrame(
            np.random.default_rng(0).normal(size=(len(X), 15))
        ).add_prefix("noise_")
        cases = {
            "15": (X, 15),
            "30": (X, 30),
            "60": (X, 60),
            "60, noise": (X.join(noise), 60),
        }
        for label, (table, n) in cases.items():
            if len(y) >= n + 20:
                folds = ShuffleSplit(
                    20, test_size=min(len(y) - n, 100), train_size=n, random_state=0
                )
                found = averaged(
                    delayed(ours)(table, y, *fold) for fold in folds.split(y)
                )
                rows[name, label] = {
                    "coverage": found["coverage"],
                    "RMSE": found["ours"] ** 0.5,
                }
    table = pd.DataFrame(rows).T.unstack()
    print(table.round(3).to_string(), table.mean().round(3).to_string(), sep="\n")


def seconds(model, X, y, repeats=1):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        model.fit(X, y)
        times.append(time.perf_counter() - start)
    return min(times)


def speed():
    warnings.simplefilter("ignore")
    for name in ("eberg", "macedonia", "febr_brazil_topsoil", "rmqs_france"):
        X, y = (table.sample(500, random_state=0) for table in load(name))
        auto = seconds(sg.AutoKriging(), X, y, 3)
        plain = seconds(
            sg.CompositionalCoKriging(), pd.get_dummies(X, dtype=float), y, 3
        )
        print(
            f"{name}, n = 500: {auto:.2f} s, {auto / plain:.1f}x CompositionalCoKriging"
        )
    print(
        "febr_brazil_topsoil: "
        f"{seconds(sg.AutoKriging(n_jobs=2), *load('febr_brazil_topsoil')):.0f} s"
    )
    for n in (25_000, 100_000):
        X, y = make_compositional_field(n, params={"phi": 0.1}, random_state=0)
        others = pd.DataFrame(np.random.default_rng(0).normal(size=(n, 20))).add_prefix(
            "c"
        )
        y["clay"] *= np.exp(np.sin(2 * others["c0"]) / 2 + others["c1"] / 4)
        spent = seconds(sg.AutoKriging(n_jobs=2), X.join(others), closure(y, 100))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{n:,} samples with 20 covariates: {spent:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    studies = {own.__name__: own for own in (speed, accuracy, small_samples)}
    for study in sys.argv[1:] or studies:
        studies[study]()
