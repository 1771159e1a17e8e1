"""Vecchia's approximation: each site is conditioned on a few earlier neighbours.

Arrays hold a batch of sites on their *last* axis. Every step of a small
factorisation is then one long vector operation, which NumPy does at full speed.
"""

from .solver import VecchiaSolver

__all__ = ["VecchiaSolver"]
