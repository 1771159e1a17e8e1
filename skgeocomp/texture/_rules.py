"""Linear inequalities in percent sand, silt and clay."""

import re
from functools import cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._utils.typing import Array

PARTS = ("sand", "silt", "clay")
# A percentage this near to a limit is on it, so that rounding errors, as from a
# round trip through log-ratios, do not change a class.
_ON_LIMIT = 1e-9
_TERM = re.compile(r"\s*([+-]?)\s*(\d+\.?\d*)?\s*\*?\s*(sand|silt|clay)?\s*")


class Inequality(NamedTuple):
    """``weights @ percent`` is above ``limit``, or else not above it."""

    weights: tuple[float, ...]
    limit: float
    above: bool


@cache
def parse(rule: str) -> list[list[Inequality]]:
    """Return the alternatives of a rule, each a list of inequalities that all hold."""
    plain = rule.replace("≥", ">=").replace("≤", "<=")
    try:
        return [
            [each for chain in alternative.split(",") for each in _chain(chain)]
            for alternative in plain.split(" or ")
        ]
    except ValueError:
        raise ValueError(
            f"Cannot read the rule {rule!r}. Write inequalities in sand, silt and "
            "clay, joined by commas for 'and', such as 'silt + 2 clay >= 30, 7 <= clay "
            "< 20 or clay < 7'."
        ) from None


def _chain(text: str) -> list[Inequality]:
    pieces = re.split(r"(<=|>=|<|>)", text)
    if len(pieces) < 3:
        raise ValueError(text)
    found = []
    for sign, (left, right) in zip(
        pieces[1::2], pairwise(map(_linear, pieces[::2])), strict=True
    ):
        form, above = left - right, sign[0] == ">"
        if not form[:3].any():
            raise ValueError(text)
        if form[:3].sum() < 0:
            form, above = -form, not above
        slack = _ON_LIMIT if above != sign.endswith("=") else -_ON_LIMIT
        found.append(Inequality(tuple(form[:3].tolist()), slack - form[3], above))
    return found


def _linear(text: str) -> Array:
    """Return the weights of the three parts, and a constant."""
    form = np.zeros(4)
    for piece in re.split(r"(?=[+-])", text.strip()):
        match = _TERM.fullmatch(piece)
        if not match or not (match[2] or match[3]):
            raise ValueError(text)
        form[PARTS.index(match[3]) if match[3] else 3] += float(
            match[1] + (match[2] or "1")
        )
    return form


class Evaluator:
    """Tests rules on percentages (3, ...), computing each comparison once."""

    def __init__(self, percent: Array) -> None:
        self._forms = dict(zip(map(tuple, np.eye(3).tolist()), percent, strict=True))
        self._parts = percent
        self._above: dict[tuple[tuple[float, ...], float], Array] = {}

    def _test(self, inequality: Inequality) -> Array:
        weights, limit, above = inequality
        if weights not in self._forms:
            terms = zip(weights, self._parts, strict=True)
            self._forms[weights] = sum(
                weight * part for weight, part in terms if weight
            )
        if (weights, limit) not in self._above:
            self._above[weights, limit] = self._forms[weights] > limit
        return self._above[weights, limit] if above else ~self._above[weights, limit]

    def __call__(self, rule: str) -> Array:
        """Return where the rule holds."""
        alternatives = (
            reduce(np.logical_and, map(self._test, own)) for own in parse(rule)
        )
        return reduce(np.logical_or, alternatives)
