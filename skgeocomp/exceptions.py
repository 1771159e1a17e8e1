"""Warnings that skgeocomp raises, so that each kind can be filtered alone.

A fit that does not converge raises scikit-learn's
:class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = ["DegenerateFitWarning", "ZeroReplacementWarning"]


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
