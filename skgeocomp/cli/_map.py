"""``skgeocomp map``: the files that a job leaves."""

import re
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from .._utils.files import check_free, staged
from .._utils.optional import require
from ..mapping import write_geotiff
from ..mapping._geotiff import geotiff_names, layers_of
from ..plotting import MapDisplay
from ._console import Console, printable
from ._job import Job, do_job

_RASTERS = ("mean", "std", "classes", "exceedance", "supported", "zones")
# Beyond so many parts, the figure leaves out the spreads, and the screen the estimates.
_FEW_PARTS = 8


def _outputs(folder: Path, layers: Sequence[str] = ()) -> list[str]:
    """Return the names that are written, or replaced: other layers' too."""
    pattern = re.compile(rf"((?:{'|'.join(_RASTERS)})_[-\d.]+)\.tif")
    earlier = [
        m[1]
        for own in sorted(folder.glob("*.tif"))
        if (m := pattern.fullmatch(own.name))
    ]
    stems = [
        f"{name}_{layer}".rstrip("_") for name in _RASTERS for layer in ("", *layers)
    ]
    return [
        *geotiff_names(list(dict.fromkeys(stems + earlier))),
        "maps.png",
        "summary.txt",
        "model.joblib",
        "decisions.gpkg",
        "report.html",
    ]


def run(
    options: Namespace, console: Console, page: Callable[[Job], str] | None = None
) -> None:
    """Fit a model, and write its maps, summary and saved form, and any ``page``."""
    check_free(options.out, _outputs(options.out), options.overwrite)
    job = do_job(options, console.verbose, intervals=page is not None)
    maps, many = job.maps, len(job.units.parts) > _FEW_PARTS
    if job.decisions.zones is not None:
        maps = maps.assign(zones=job.decisions.zones)
    rasters, layered = [name for name in _RASTERS if name in maps], "depth" in maps.dims
    sections = [
        console.reworded(str(job.model._estimates())),
        str(job.accuracy),
        *job.suspects,
        *job.decisions.describe(),
        "\n".join(job.notes),
    ]
    outputs = _outputs(options.out, layers_of(maps))
    with staged(options.out, outputs, options.overwrite) as scratch:
        write_geotiff(maps, scratch, rasters)
        job.decisions.write(scratch / "decisions.gpkg")
        hidden = {"supported", *["std"] * (many or layered), *["zones"] * layered}
        shown = [name for name in rasters if name not in hidden]
        if "classes" in shown and not layered:
            shown.insert(shown.index("classes"), "certainty")
        _draw(maps, job.sites, shown, scratch / "maps.png")
        joblib.dump(job.model, scratch / "model.joblib")
        if page:
            (scratch / "report.html").write_text(page(job), encoding="utf-8")
        whole = [
            f"{options.file.name}: {console.reworded(job.samples.report())}",
            *sections,
            *console.warnings,
        ]
        (scratch / "summary.txt").write_text(
            printable("\n\n".join(whole)) + "\n", encoding="utf-8", errors="replace"
        )
        written = [
            name for name in outputs if (scratch / name).exists() and "aux" not in name
        ]
    kinds = dict.fromkeys(re.sub(r"_[-\d.]+\.tif", "_*.tif", own) for own in written)
    print(
        console.reworded(job.samples.report(most=10)),
        *map(printable, sections[many or page is not None :]),
        printable(f"Wrote {', '.join(kinds)} to {options.out}."),
        sep="\n\n",
    )


def _draw(maps: Any, sites: Any, variables: list[str], path: Path) -> None:
    require("matplotlib").use("agg")
    display = MapDisplay(maps, np.unique(sites, axis=0)).plot(variables)
    figure, axes = display.figure_, display.axes_
    per_row = axes[0].get_gridspec().ncols
    for at, axis in enumerate(axes):  # every panel has the same coordinates
        axis.xaxis.set_visible(at + per_row >= len(axes))
        axis.yaxis.set_visible(at % per_row == 0)
    figure.set_dpi(150)
    figure.get_layout_engine().set(w_pad=0.16)
    figure.get_layout_engine().execute(figure)
    # With any engine, even "none", savefig draws twice.
    defaults = dict.fromkeys(
        ["figure.autolayout", "figure.constrained_layout.use"], False
    )
    with require("matplotlib").rc_context(defaults):
        figure.set_layout_engine(None)
    for legend in filter(None, (axis.get_legend() for axis in axes)):
        legend.set_in_layout(True)  # or a long one would be cut off
    box = figure.get_tightbbox().padded(0.1)
    figure.savefig(path, dpi=150, bbox_inches=box, pil_kwargs={"compress_level": 3})
    require("matplotlib.pyplot").close(figure)
