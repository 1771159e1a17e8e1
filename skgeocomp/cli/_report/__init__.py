"""``skgeocomp report``: one page that says how far to trust the map."""

from ._page import run

__all__ = ["run"]
