"""Prado (2017), section 4.2: four spatial methods, by leave-one-out.

Every fold is fitted afresh. Kriging the silt alone warns that it finds no structure.
"""

from sklearn.model_selection import LeaveOneOut

from skgeocomp import CompositionalCoKriging, GEERegressor, PartwiseKriging
from skgeocomp.datasets import load_pivot
from skgeocomp.model_selection import compare
from skgeocomp.plotting import VariogramDisplay

X, y = load_pivot(return_X_y=True)
methods = {
    "each part alone": PartwiseKriging(),
    "cokriging by variogram": CompositionalCoKriging(method="variogram"),
    "cokriging by likelihood": CompositionalCoKriging(coregionalization="common"),
    "spatial GEE": GEERegressor("exponential"),
}
table = compare(methods, X, y, LeaveOneOut(), n_jobs=2)
print(table[["rmse", "aitchison", "coverage"]].round(3), end="\n\n")
print("Sums of absolute errors, in proportions")
print((table[["mae_sand", "mae_silt", "mae_clay"]] * len(y) / 100).round(3))

model = methods["cokriging by variogram"].fit(X, y)
display = VariogramDisplay.from_estimator(model, max_distance=125, n_permutations=99)
display.figure_.savefig("pivot_variograms.png", dpi=150)
