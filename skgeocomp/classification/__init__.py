"""Classifiers of soil texture."""

from ._knn import KNNTextureClassifier
from ._kriging import KrigingTextureClassifier

__all__ = ["KNNTextureClassifier", "KrigingTextureClassifier"]
