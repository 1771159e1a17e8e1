"""Class probabilities of a Gaussian in the plane, as integrals along class boundaries.

In standardised polar coordinates, the probability of a region is the integral of
``(1 - exp(-r**2 / 2)) / (2 pi)`` over the angle along its boundary (Green's theorem).
By arc length the integrand is smooth on the scale of the least standard deviation, so
Gauss-Legendre panels of a few of those integrate it. The classes are cut off at a
circle that holds nearly all the mass, along which the integral is the angle alone.

A site's panels and circle come from a fixed ladder, by its own mean and covariance.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit, roots_legendre

from .._compositions.log_ratios import ilr_basis
from .._compositions.power import power_coordinates
from .._utils.parallel import slices
from .._utils.typing import Array
from ..texture import TextureSystem

_ORDER, _SPREADS_PER_PANEL, _SPREADS_INSIDE = 4, 5.0, 3.7
_LARGEST_RADIUS, _MOST_PANELS_PER_RADIUS = 64.0, 128
_VALUES_PER_CHUNK = 2**15


class _Rule(NamedTuple):
    """Nodes, as the monomials of a quadratic form, and what each adds to each class.

    ``moments`` holds the nodes' weights times ``z x dz``, ``dy`` and ``dx``. ``ends``
    are where the edges meet the circle, and ``arcs`` says whose arc follows each.
    """

    monomials: Array
    moments: Array
    ends: Array
    arcs: Array


def _edges(system: TextureSystem) -> dict[tuple[tuple[float, ...], ...], Array]:
    """Return the inner edges, with 1 for the class on the left, and -1 the right."""
    corners = np.unique(np.vstack([own.vertices for own in system.classes]), axis=0)
    found: dict[tuple[tuple[float, ...], ...], Array] = {}
    for at, own in enumerate(system.classes):
        ring = np.array([*own.vertices, own.vertices[0]])
        x, y = (ring @ ilr_basis(3).T).T
        turn = np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1])
        for start, end in pairwise(ring):
            if np.any(start + end == 0) or np.all(start == end):
                continue
            along = (corners - start) @ (end - start) / np.sum((end - start) ** 2)
            gaps = np.abs(start + along[:, None] * (end - start) - corners).max(axis=1)
            on = (gaps < 1e-9) & (along > -1e-12) & (along < 1 + 1e-12)
            for a, b in pairwise(map(tuple, corners[on][along[on].argsort()])):
                sides = found.setdefault(
                    (min(a, b), max(a, b)), np.zeros(len(system.classes))
                )
                sides[at] += turn if a < b else -turn
    return found


def _pieces(start: Array, end: Array, power: float) -> list[Array]:
    """Return many points along an edge, to beyond any circle if it meets a side.

    A power's inverse brings a ray back to each point of a side, which continues the
    edge.
    """
    far = np.geomspace(12, 4 * _LARGEST_RADIUS, 60)[1:]
    logits = np.hstack([-far[::-1], np.linspace(-12, 12, 1201), far])[:, None]
    pieces = [power_coordinates(expit(-logits) * start + expit(logits) * end, power)]
    for own, other, step in ((start, end, -1), (end, start, 1)):
        if power and not own.all():
            least = (own == 0) & (other == other[own == 0].min())
            lengths = np.append(0, np.geomspace(0.01, 4 * _LARGEST_RADIUS, 50))[
                ::step, None
            ]
            pieces.append(
                power_coordinates(own, power) - lengths * (ilr_basis(3) @ least)
            )
    return pieces


@lru_cache(16)
def _curves(system: TextureSystem, power: float) -> list[tuple[Array, Array, Array]]:
    """Return each edge's points as complex numbers, their arc lengths and sides."""
    found = []
    for (start, end), sides in _edges(system).items():
        for piece in _pieces(np.array(start), np.array(end), power):
            points = piece @ [1, 1j]
            found.append(
                (points, np.append(0, np.abs(np.diff(points)).cumsum()), sides)
            )
    return found


def _crossing(points: Array, lengths: Array, at: int, radius: float) -> float:
    """Return the arc length at which the circle cuts the step after a point."""
    start, step = points[at], points[at + 1] - points[at]
    along = (start * step.conjugate()).real / abs(step)
    root = np.sqrt(max(along**2 + radius**2 - abs(start) ** 2, 0))
    return float(lengths[at] - along + (root if abs(start) < radius else -root))


@lru_cache(256)
def _rule(system: TextureSystem, power: float, panel: float, radius: float) -> _Rule:
    n_classes, (roots, weights) = len(system.classes), roots_legendre(_ORDER)
    nodes, steps = [np.zeros(0)], [np.zeros((0, n_classes))]
    ends, changes = [], []
    for points, lengths, sides in _curves(system, power):
        inside = np.abs(points) < radius
        cuts = [
            _crossing(points, lengths, at, radius)
            for at in np.flatnonzero(np.diff(inside)).tolist()
        ]
        for k, cut in enumerate(cuts):  # a class on the left of an exit follows it
            ends.append(np.interp(cut, lengths, points))
            changes.append(sides if inside[0] == (k % 2 == 0) else -sides)
        limits = [0.0] * int(inside[0]) + cuts + [lengths[-1]] * int(inside[-1])
        for low, high in np.reshape(limits, (-1, 2)):
            count = int((high - low) / panel) + 1
            width = (high - low) / count
            places = low + width * (np.arange(count)[:, None] + (roots + 1) / 2).ravel()
            ahead, behind = (
                np.interp(places + own * width, lengths, points)
                for own in (0.02, -0.02)
            )
            nodes.append(np.interp(places, lengths, points))
            steps.append(
                np.outer((ahead - behind) / 0.08 * np.tile(weights, count), sides)
            )
    z, dz = np.hstack(nodes), np.vstack(steps)
    order = np.argsort(np.angle(ends))
    arcs = np.reshape(changes, (-1, n_classes))[order].cumsum(axis=0)
    angles = np.sort(np.angle(ends))
    apart = (
        np.diff(angles, append=angles[:1] + 2 * np.pi) > 1e-6
    )  # edges may meet there
    arcs -= arcs[apart].min(axis=0, initial=0)
    return _Rule(
        np.array(
            [z.real**2, z.real * z.imag, z.imag**2, z.real, z.imag, np.ones(len(z))]
        ),
        np.hstack([(z.conjugate()[:, None] * dz).imag, dz.imag, dz.real]),
        np.array(ends)[order],
        arcs,
    )


def _integrate(rule: _Rule, mean: Array, cov: Array) -> Array:
    (x, y), (a, b, c) = mean.T, cov.reshape(-1, 4)[:, [0, 1, 3]].T
    volume = a * c - b * b
    u, v = c * x - b * y, a * y - b * x
    # Minus half the squared distance, kept off zero.
    form = np.column_stack(
        [c, -2 * b, a, -2 * u, -2 * v, u * x + v * y + 2e-6 * volume]
    )
    form /= -2 * volume[:, None]
    sums = np.empty((len(mean), rule.moments.shape[1]))
    for rows in slices(len(mean), _VALUES_PER_CHUNK // max(len(rule.moments), 1)):
        halves = form[rows] @ rule.monomials
        values = np.exp(np.maximum(halves, -50))
        values -= 1
        values /= halves
        sums[rows] = values @ rule.moments
    cross, dy, dx = np.split(sums, 3, axis=1)
    inner = (cross - x[:, None] * dy + y[:, None] * dx) / (2 * np.sqrt(volume))[:, None]
    east, north = rule.ends.real - x[:, None], rule.ends.imag - y[:, None]
    angles = np.arctan2(
        a[:, None] * north - b[:, None] * east, np.sqrt(volume)[:, None] * east
    )
    turns = (np.roll(angles, -1, axis=1) - angles + 1e-9) % (2 * np.pi) - 1e-9
    return (inner + turns @ rule.arcs) / (2 * np.pi)


def class_probabilities(
    mean: Array, cov: Array, power: float, system: TextureSystem
) -> Array:
    """Return the probabilities, for Gaussian power coordinates of the system's parts.

    They are NaN at sites too narrow or too wide for any rule, or if they do not add up.
    """
    middle = (cov[:, 0, 0] + cov[:, 1, 1]) / 2
    half = np.hypot(cov[:, 0, 0] - middle, cov[:, 0, 1])
    narrow, wide = (np.sqrt(np.maximum(middle + own, 1e-30)) for own in (-half, half))
    # The edges bend on the scale of 1 too.
    panels = (
        np.floor(2 * np.log2(np.minimum(_SPREADS_PER_PANEL * narrow, 2 - power))) / 2
    )
    radii = (
        np.ceil(
            2
            * np.log2(np.maximum(np.hypot(*mean.T) + _SPREADS_INSIDE * wide, 2 - power))
        )
        / 2
    )
    usable = (2**radii <= _LARGEST_RADIUS) & (
        2 ** (radii - panels) <= _MOST_PANELS_PER_RADIUS
    )
    found, keys = np.full((len(mean), len(system.classes)), np.nan), panels + 1j * radii
    for key in np.unique(keys[usable]).tolist():
        rows, rule = keys == key, _rule(system, power, 2**key.real, 2**key.imag)
        found[rows] = _integrate(rule, mean[rows], cov[rows])
    found[found < 1e-4] = 0
    sums = found.sum(axis=1, keepdims=True)
    return found / np.where(np.abs(sums - 1) < 0.002, sums, np.nan)
