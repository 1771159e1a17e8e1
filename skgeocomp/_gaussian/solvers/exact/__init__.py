"""The exact solver: dense factorisations of the whole covariance."""

from .solver import ExactSolver

__all__ = ["ExactSolver"]
