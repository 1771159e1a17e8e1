"""From a laboratory's file to a map of the chance that lead exceeds a limit.

The survey is simulated. Its file has three units, non-detects and one typing error.
"""

import numpy as np
import pandas as pd

import skgeocomp as sg
from skgeocomp.datasets import make_compositional_field
from skgeocomp.diagnostics import anomalies
from skgeocomp.io import read_samples
from skgeocomp.mapping import Grid, predict_map
from skgeocomp.plotting import AnomalyDisplay, MapDisplay

sites, shares = make_compositional_field(100, 4, params={"phi": 0.3}, random_state=1)
levels = shares.iloc[:, :3].to_numpy() / shares.iloc[:, 3:].to_numpy()
table = pd.DataFrame(levels / np.median(levels, axis=0) * [120, 300, 3]).round(2)
table.columns = ["Pb (ppm)", "Cd (ppb)", "Fe (%)"]
table.loc[11, "Pb (ppm)"] *= 100
table["Cd (ppb)"] = table["Cd (ppb)"].astype(str).mask(table["Cd (ppb)"] < 250, "<250")
pd.concat([(2000 * sites).round(), table], axis=1).to_csv("lab.csv", index=False)

samples = read_samples("lab.csv", remainder=True)
print(samples)
model = sg.CompositionalCoKriging(transformer=samples.transformer(), censoring=True)
model.fit(samples.X, samples.y, samples.limits)

suspects = anomalies(model).query("flagged")
print(suspects.assign(line=samples.y.index[suspects.index]).to_string())
AnomalyDisplay.from_estimator(model).figure_.savefig("anomalies.png")

# A real high is no blunder. Drop a sample only once the laboratory has confirmed it.
kept = samples.y.index.delete(suspects.index)
model.fit(samples.X.loc[kept], samples.y.loc[kept], samples.limits.loc[kept])
grid = Grid.from_samples(samples.X, resolution=50)
maps = predict_map(model, grid, quantiles=None, exceedance={"Pb (ppm)": 200})
lead = MapDisplay(maps.sel(part=["Pb (ppm)"]), samples.X).plot(["mean", "exceedance"])
lead.figure_.savefig("lead.png")
print(f"Expected share of the area over 200 mg/kg: {maps['exceedance'].mean():.0%}")
