"""Inference at a maximum: information, intervals and profile likelihoods."""
