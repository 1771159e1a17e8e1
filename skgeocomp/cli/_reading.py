"""Reading the file that a command is given."""

from argparse import Namespace
from collections.abc import Sequence

from .._utils.words import is_texture
from ..io import Samples, read_samples
from ..io._units import split_unit
from ..texture import get_system
from ..texture._classify import usual_system


def read(
    options: Namespace, covariates: Sequence[str] = (), geographic: bool | None = None
) -> Samples:
    """Read the samples as the options say."""
    parts = None
    if options.system and not is_texture(list(get_system(options.system).parts)):
        parts = {name: [name] for name in get_system(options.system).parts}
    if options.parts:
        named = [part.partition("=") for part in options.parts]
        parts = {
            name: columns.split("+") if columns else [name]
            for name, _, columns in named
        }
    where: dict[str, list[str]] = {}
    for name, value in options.where:
        where.setdefault(name, []).append(value)
    return read_samples(
        options.file,
        parts=parts,
        coords=options.coords,
        covariates=covariates,
        where=where,
        geographic=options.geographic if geographic is None else geographic,
        sheet=options.sheet,
        header=options.header,
        encoding=options.encoding,
        separator=options.separator,
        decimal=options.decimal,
        remainder=options.remainder,
        unit=_units(options.unit, parts),
        keep_incomplete=options.keep_incomplete,
    )


def _units(
    given: list[str], parts: dict[str, list[str]] | None
) -> str | dict[str, str] | None:
    units = dict(own.rpartition("=")[::2] for own in given)
    usual = units.pop("", None)
    if not (usual and units):
        return usual or units or None
    if parts is None:
        raise ValueError(
            "To give --unit for some columns and for the rest, list the --parts."
        )
    silent = [n for own in parts.values() for n in own if split_unit(n)[0] is None]
    return dict.fromkeys(silent, usual) | units


def needs_censoring(samples: Samples) -> bool:
    """Tell whether to model the unknown cells. Shares do without if they are few."""
    y, limited = samples.y, samples.limits.notna()
    if y.isna().any(axis=None) or (y == samples.limits).any(axis=None):
        return True
    return bool(
        (y == 0).any(axis=None) if samples.remainder else limited.mean().max() > 0.1
    )


def texture_system(options: Namespace, samples: Samples) -> str | None:
    """Return the system that was asked for, or else the default for a texture."""
    return options.system or usual_system(list(samples.y))
