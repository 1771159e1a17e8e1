"""Interval coverage in the simulation study of Martins, Ribeiro and Bonat (2011).

This repeats their section 5.2 under ML and REML: the common-component model on a
regular grid in the unit square. It takes about an hour on two cores.
"""

import argparse

import numpy as np
import pandas as pd

from skgeocomp import CompositionalCoKriging
from skgeocomp.inference import simulation_study

STUDIED = ["sigma_1", "sigma_2", "tau_1", "tau_2", "phi", "nugget_corr_1_2"]
CONFIGURATIONS = {
    1: (1.0, 1.5, 0.3, 0.3, 0.25, 0.9),
    2: (1.2, 1.5, 0.9, 1.0, 0.25, 0.5),
    3: (0.45, 0.13, 0.3, 0.5, 0.1, 0.0),
}
# Their table 3: coverage of 95 % Wald intervals, in the order of STUDIED.
PUBLISHED = {
    (1, 100): (90.9, 90.1, 88.1, 89.1, 86.8, 86.8),
    (1, 225): (85.3, 83.4, 87.8, 89.7, 77.6, 93.1),
    (2, 100): (96.6, 97.4, 96.4, 96.0, 73.2, 92.6),
    (2, 225): (91.2, 91.6, 96.6, 98.0, 71.8, 97.8),
    (3, 100): (81.4, 96.2, 78.8, 95.6, 90.2, 92.4),
    (3, 225): (89.4, 95.7, 94.5, 95.8, 80.7, 97.3),
}


def study(configuration, n, method, options):
    axis = np.linspace(0, 1, round(n**0.5))
    X = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    # The means are left at zero: no other estimate depends on their values.
    truth = dict(zip(STUDIED, CONFIGURATIONS[configuration], strict=True))
    truth["spatial_corr_1_2"] = 1.0
    model = CompositionalCoKriging(coregionalization="common", method=method)
    plans = {("wald", "delta"): options.wald, ("profile",): options.profile}
    return pd.concat(
        simulation_study(
            model,
            X,
            truth,
            methods=methods,
            n_replicates=count,
            random_state=1000 * configuration + n,
            n_jobs=options.jobs,
        )
        for methods, count in plans.items()
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wald", type=int, default=1000, help="replicates")
    parser.add_argument("--profile", type=int, default=300, help="replicates")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    results = {
        (configuration, n, method): study(configuration, n, method, options)
        for configuration, n in PUBLISHED
        for method in ("ml", "reml")
    }
    table = pd.concat(results, names=["configuration", "n", "fit"])
    print(table.to_string(float_format="{:.3f}".format), end="\n\n")
    coverage = 100 * table.pivot_table(
        "coverage", ["configuration", "n", "parameter"], ["fit", "method"], sort=False
    )
    coverage.insert(0, ("published", "wald"), np.ravel(list(PUBLISHED.values())))
    print(coverage.round(1).to_string(), end="\n\n")
    print(coverage.agg(["min", "mean"]).round(1).to_string())


if __name__ == "__main__":
    main()
