"""Solvers: from a covariance and data to the likelihood and predictions."""
