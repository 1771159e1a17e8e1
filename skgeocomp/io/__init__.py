"""Reading samples from the files that laboratories and spreadsheets produce."""

from ._read import read_samples
from ._samples import Samples

__all__ = ["Samples", "read_samples"]
