"""The code of the README, the manual and the gallery runs as it is printed."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from skgeocomp.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "skgeocomp/datasets/data/pivot.csv", "samples.csv")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            own, id=own.name, marks=[pytest.mark.slow] * (own.stem == "large-data")
        )
        for own in PAGES
    ],
)
def test_page(page):
    names = {"__name__": "manual"}
    for language, code in re.findall(
        r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    ):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in (
            re.findall(r"^skgeocomp (.*)", code, re.M) if language == "sh" else ()
        ):
            assert main(shlex.split(line, comments=True)) == 0


@pytest.mark.filterwarnings("ignore::skgeocomp.exceptions.DegenerateFitWarning")
@pytest.mark.parametrize(
    "script",
    [
        pytest.param(
            path,
            id=path.name,
            marks=[pytest.mark.slow]
            * (path.stem not in ("soil_profiles", "lead_exceedance")),
        )
        for path in sorted(ROOT.glob("examples/*.py"))
    ],
)
def test_example(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert script.name in (ROOT / "docs/examples.md").read_text(encoding="utf-8")
