"""The public surface, the layers and the extras."""

import ast
import graphlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import skgeocomp
from tests.public_api import RECORD, breaks, public_objects, surface

LAYERS = [
    {"exceptions", "persistence", "_utils"},
    {
        "simplex",
        "texture",
        "kernels",
        "distributions",
        "_compositions",
        "_spatial",
    },
    {"_gaussian", "variogram"},
    {"_estimator", "preprocessing", "kriging", "regression", "classification"},
    {"model_selection", "metrics", "inference", "mapping", "diagnostics"},
    {
        "io",
        "datasets",
        "plotting",
        "cli",
        "_formats",
        "__init__",
        "__main__",
        "__version__",
    },
]


def test_no_released_signature_has_changed():
    recorded = json.loads(RECORD.read_text())
    assert breaks(recorded, surface()) == []
    assert surface() == recorded, "Record the additions: python -m tests.public_api"


def test_what_counts_as_a_break():
    old = {"f": ["a", "b=1", "*c=2"]}
    assert not breaks(old, {"f": ["a", "b=1", "d=0", "*e=0", "*c=2"]})
    for new in (
        ["a", "b=2", "*c=2"],
        ["a", "d=0", "b=1", "*c=2"],
        ["a", "b=1"],
        [*old["f"], "*d"],
    ):
        assert breaks(old, {"f": new})
    assert breaks(old, {})


def test_public_names_are_documented_with_examples():
    for path, value in public_objects():
        if path.count(".") > 2:
            assert not value or inspect.getdoc(value), path
        elif callable(value):
            assert ">>>" in value.__doc__, path
            described = [p for p in surface_names(value) if p not in value.__doc__]
            assert not described or path.endswith("Region"), (path, described)


def surface_names(value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    return [] if is_error else list(inspect.signature(value).parameters)


def test_imports_point_downward():
    root = Path(skgeocomp.__file__).parent
    level = {name: height for height, layer in enumerate(LAYERS) for name in layer}
    for file in root.rglob("*.py"):
        parts = file.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                target = (node.module or node.names[0].name).partition(".")[0]
                assert level[target] <= level[parts[0]], f"{file} imports {target}"
                if parts[0] == "_gaussian":
                    assert target not in ("simplex", "texture", "_compositions"), file


def test_the_core_needs_no_extra_and_a_missing_one_is_named():
    script = """
import sys
for name in "matplotlib mpltern xarray rasterio pyproj shapely pyogrio dask".split():
    sys.modules[name] = None
import skgeocomp as sg
X, y = sg.datasets.load_pivot(return_X_y=True)
model = sg.CompositionalCoKriging().fit(X, y)
for job in (
    lambda: sg.plotting.ObservedPredictedDisplay.from_estimator(model),
    lambda: sg.mapping.predict_map(model, sg.mapping.Grid.from_samples(X)),
):
    try:
        job()
    except ImportError as error:
        print(error)
"""
    first, second = subprocess.check_output(
        [sys.executable, "-c", script], text=True
    ).splitlines()
    assert "skgeocomp[plot]" in first
    assert "skgeocomp[gis]" in second


def _modules():
    root = Path(skgeocomp.__file__).parent
    for file in root.rglob("*.py"):
        yield (
            file.relative_to(root).with_suffix("").parts,
            ast.parse(file.read_text(encoding="utf-8")),
        )


def test_imports_have_no_cycle_and_nothing_private_of_scikit_learn():
    modules, packages = {}, {}
    for parts, tree in _modules():
        for node in ast.walk(tree):
            if not isinstance(node, ast.ImportFrom):
                continue
            path = (node.module or node.names[0].name).split(".")
            if path[0] == "sklearn":
                assert all(
                    name[0] != "_" for name in [*path, *(n.name for n in node.names)]
                ), parts
            if node.level:
                target = (*parts[: -node.level], *path)
                modules.setdefault(parts, set()).add(target)
                packages.setdefault(parts[0], set()).update({target[0]} - {parts[0]})
    for graph in (modules, packages):
        graphlib.TopologicalSorter(graph).prepare()
