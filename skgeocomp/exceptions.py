"""Warnings and errors that skgeocomp raises, so that each can be handled alone.

A fit that does not converge raises scikit-learn's
:class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = [
    "ClosureWarning",
    "DegenerateFitWarning",
    "DroppedRowsWarning",
    "ExtrapolationWarning",
    "FarFromSamplesWarning",
    "TooLargeError",
    "ZeroReplacementWarning",
]


class ZeroReplacementWarning(UserWarning):
    """Zero parts were replaced, or given a detection limit that nobody stated.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import ZeroReplacementWarning
    >>> warnings.simplefilter("ignore", ZeroReplacementWarning)
    """


class ClosureWarning(UserWarning):
    """The parts do not fill their whole, so predictions are shares, not concentrations.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import ClosureWarning
    >>> warnings.simplefilter("error", ClosureWarning)
    """


class DegenerateFitWarning(UserWarning):
    """The model predicts, but the data cannot support some of its parameters.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import DegenerateFitWarning
    >>> warnings.simplefilter("error", DegenerateFitWarning)
    """


class DroppedRowsWarning(UserWarning):
    """Some lines of a file were not complete samples, and were left out.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import DroppedRowsWarning
    >>> warnings.simplefilter("error", DroppedRowsWarning)
    """


class ExtrapolationWarning(UserWarning):
    """A covariate is far outside its sampled range, or in a class never sampled.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import ExtrapolationWarning
    >>> warnings.simplefilter("error", ExtrapolationWarning)
    """


class FarFromSamplesWarning(UserWarning):
    """A grid lies far from the samples, as when their CRSs were mixed up.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import FarFromSamplesWarning
    >>> warnings.simplefilter("error", FarFromSamplesWarning)
    """


class TooLargeError(MemoryError, ValueError):
    """The job was refused before it began, because it is too large.

    Examples
    --------
    >>> from skgeocomp.exceptions import TooLargeError
    >>> issubclass(TooLargeError, MemoryError)
    True
    """
