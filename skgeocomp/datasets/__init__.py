"""Two small published surveys, and simulators."""

from ._bundled import load_arctic_lake, load_pivot
from ._simulated import make_compositional_field, make_profiles

__all__ = [
    "load_arctic_lake",
    "load_pivot",
    "make_compositional_field",
    "make_profiles",
]
