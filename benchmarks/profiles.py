"""AutoKriging with depths beside three peers, with whole profiles held out.

SKGEOCOMP_TEST_DATA names the folder of surveys. Arguments select some of them.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from covariates import encoded, memory
from joblib import Parallel, delayed
from sklearn.ensemble import RandomForestRegressor

import skgeocomp as sg
from skgeocomp.metrics import interval_coverage
from skgeocomp.simplex import closure

SURVEYS = ["febr_ctb0607_profiles", "macedonia_profiles", "eberg_profiles"]
PARTS, EDGES = ["sand", "silt", "clay"], np.array([0, 5, 15, 30, 60, 100, 200])


def load(name):
    """Return X, y and each row's site."""
    table = pd.read_csv(Path(os.environ["SKGEOCOMP_TEST_DATA"]) / f"{name}.csv")
    y = pd.DataFrame(closure(table[PARTS], 100), columns=PARTS)
    sites = table.groupby(list(table.columns[:2]), sort=False).ngroup().to_numpy()
    return table.drop(columns=["profile", *PARTS]), y, sites


def held_out(sites, fold):
    return np.random.default_rng(0).permutation(sites.max() + 1)[sites] % 5 == fold


def overlaps(X):
    """Return how much of each standard layer each horizon holds."""
    ends = X[["top", "bottom"]].to_numpy(float).clip(0, [199, 200])
    return np.diff(EDGES.clip(ends[:, :1], ends[:, 1:]))


def layer_by_layer(X, y, sites, test):
    """Cokrige each standard layer's means, and average them over a horizon."""
    shares, layers = overlaps(X), []
    for thickness in shares.T:
        own = ~test & (thickness > 0)
        sums = y[own].mul(thickness[own], axis=0).groupby(sites[own]).sum()
        if len(sums) >= 10:
            where = X[own].iloc[:, :2].groupby(sites[own]).first()
            model = sg.CompositionalCoKriging().fit(where, closure(sums, 100))
        layers.append(model.predict(X[test].iloc[:, :2]))
    return np.einsum("nl,lnp->np", closure(shares[test] + 1e-9), np.array(layers))


@memory.cache
def peers(name, fold):
    warnings.simplefilter("ignore")
    X, y, sites = load(name)
    test, features = held_out(sites, fold), encoded(X)
    found = {"each layer": layer_by_layer(X, y, sites, test)}
    for leaf in (2, 8):
        forest = RandomForestRegressor(
            200, max_features=0.34, min_samples_leaf=leaf, random_state=0
        )
        found[f"forest {leaf}"] = forest.fit(features[~test], y[~test]).predict(
            features[test]
        )
    table = X.drop(columns=["top", "bottom"]).select_dtypes("number")
    table["depth"] = np.log((X["top"] + X["bottom"]) / 2 + 15)
    model = sg.CompositionalCoKriging().fit(table[~test], y[~test])
    found["cokriging"] = model.predict(table[test])
    return {
        key: np.mean((own - y[test].to_numpy()) ** 2, axis=1)
        for key, own in found.items()
    }


def ours(name, fold):
    warnings.simplefilter("ignore")
    X, y, sites = load(name)
    test, start = held_out(sites, fold), time.perf_counter()
    model = sg.AutoKriging(depth=("top", "bottom")).fit(X[~test], y[~test])
    seconds, found = time.perf_counter() - start, model.predict_distribution(X[test])
    true, middles = y[test], X.loc[test, ["top", "bottom"]].mean(axis=1).to_numpy()
    table = pd.DataFrame(
        {"ours": np.mean((found.mean() - true.to_numpy()) ** 2, axis=1)}
    )
    table["leave-one-out"] = np.mean((model.loo_predict() - y[~test].to_numpy()) ** 2)
    table["layer"], table["seconds"] = np.searchsorted(EDGES[1:-1], middles), seconds
    for layer in np.unique(table["layer"]):
        own = table["layer"].to_numpy() == layer
        table.loc[own, "coverage"] = interval_coverage(true[own], found[own])
    return table


if __name__ == "__main__":
    for name in sys.argv[1:] or SURVEYS:
        table = pd.concat(Parallel(2)(delayed(ours)(name, k) for k in range(5)))
        rivals = Parallel(2)(delayed(peers)(name, k) for k in range(5))
        errors = [
            table[["ours", "leave-one-out"]],
            pd.concat(map(pd.DataFrame, rivals)),
        ]
        print(f"{name}: {table['seconds'].mean():.1f} s a fit")
        print(pd.concat([own.mean() ** 0.5 for own in errors]).round(2).to_dict())
        print(
            table.groupby("layer")["coverage"].agg(["mean", "size"]).round(3).T,
            flush=True,
        )
