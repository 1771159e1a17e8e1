"""Migrations of saved models, each from one format to the next."""
