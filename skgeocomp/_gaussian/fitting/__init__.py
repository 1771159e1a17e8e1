"""Fitting: the search for the highest maximum of a criterion."""
