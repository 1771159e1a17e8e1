"""Fit the pivot survey, print the estimates and map each part with its uncertainty."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skgeocomp import CompositionalCoKriging
from skgeocomp.datasets import load_pivot

X, y = load_pivot(return_X_y=True)
model = CompositionalCoKriging().fit(X, y)
print(model.params_.round(4).to_string())
print(f"log-likelihood {model.log_likelihood_:.4f}")

east, north = np.meshgrid(np.arange(0, 181, 2), np.arange(0, 181, 2))
grid = pd.DataFrame({"x": east.ravel(), "y": north.ravel()})
mean, std = model.predict(grid, return_std=True)

figure, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
for row, values, label in zip(axes, (mean, std), ("mean", "std"), strict=True):
    for ax, part, column in zip(row, y, values.T, strict=True):
        image = ax.pcolormesh(east, north, column.reshape(east.shape))
        ax.plot(X.x, X.y, "w.", markersize=2)
        ax.set(title=f"{part}, {label} (%)", aspect="equal")
        figure.colorbar(image)
figure.savefig("pivot_maps.png", dpi=120)
print("Wrote pivot_maps.png")
