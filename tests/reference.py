"""Published values and real surveys."""

import os
from pathlib import Path

import pandas as pd
import pytest

DATA = Path(__file__).parent / "data"
TEXTURE = ["sand", "silt", "clay"]

# Martins, Ribeiro and Bonat (2011), table 1: estimate and standard error.
MARTINS = {
    "mu_1": (-0.7864, 0.2561),
    "mu_2": (-0.7943, 0.0694),
    "sigma_1": (0.4705, 0.1827),
    "sigma_2": (0.1168, 0.0690),
    "tau_1": (0.2838, 0.0491),
    "tau_2": (0.2619, 0.0220),
    "phi": (81.43, 80.4),
    "nugget_corr_1_2": (0.9589, 0.0559),
}

GSTAT_PARAMS = {
    "sigma_1": 0.4705,
    "sigma_2": 0.1168,
    "spatial_corr_1_2": 0.8,
    "tau_1": 0.2838,
    "tau_2": 0.2619,
    "nugget_corr_1_2": 0.9589,
    "phi": 81.4365,
}

_PARTS = {
    "meuse": ["cadmium", "copper", "lead", "zinc"],
    "rmqs_france_5part": [
        "coarse_sand",
        "fine_sand",
        "coarse_silt",
        "fine_silt",
        "clay",
    ],
    "windarling": ["fe", "p", "sio2", "al2o3", "s", "mn", "cl", "loi"],
    "kola_chorizon_zeros": ["ag", "as", "bi", "cd", "co", "cu"],
}


def survey_path(name):
    folder = os.environ.get("SKGEOCOMP_TEST_DATA")
    if not folder:
        pytest.skip("SKGEOCOMP_TEST_DATA does not name the folder of real surveys")
    return Path(folder) / name


def survey(name, covariates=()):
    """Return X and y of a real survey, without the rows that lack a part."""
    parts = _PARTS.get(name, TEXTURE)
    table = pd.read_csv(survey_path(f"{name}.csv")).dropna(subset=parts)
    return table[[*table.columns[:2], *covariates]], table[parts]
