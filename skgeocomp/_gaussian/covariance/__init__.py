"""Covariance models: named parameters, their charts, and the covariance they give."""
