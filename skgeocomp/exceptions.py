"""Warnings and errors that skgeocomp raises, so that each can be handled alone.

A fit that does not converge raises scikit-learn's
:class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = [
    "DegenerateFitWarning",
    "DroppedRowsWarning",
    "FarFromSamplesWarning",
    "TooLargeError",
    "ZeroReplacementWarning",
]


class ZeroReplacementWarning(UserWarning):
    """Zero parts were replaced so that their logarithm exists.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import ZeroReplacementWarning
    >>> warnings.simplefilter("ignore", ZeroReplacementWarning)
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


class FarFromSamplesWarning(UserWarning):
    """A grid lies far from the samples, as when their CRSs were mixed up.

    Examples
    --------
    >>> import warnings
    >>> from skgeocomp.exceptions import FarFromSamplesWarning
    >>> warnings.simplefilter("error", FarFromSamplesWarning)
    """


class TooLargeError(MemoryError, ValueError):
    """The job was refused before it began, because it cannot fit in memory.

    Examples
    --------
    >>> from skgeocomp.exceptions import TooLargeError
    >>> issubclass(TooLargeError, MemoryError)
    True
    """
