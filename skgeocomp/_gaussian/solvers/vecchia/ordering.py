"""An order for the sites, and the choice of their neighbours."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...._utils.parallel import slices
from ...._utils.typing import Array
from ..groups import batches

_BITS = 17
_QUERIES_PER_CHUNK = 2**15
# Beyond this size, a group's neighbours come from a tree of the other rows.
_LARGE_GROUP = 200


def morton_codes(sites: Array) -> Array:
    """Return codes whose order keeps nearby sites together."""
    lowest = sites.min(axis=0)
    side = (sites - lowest).max() * (1 + 1e-6) or 1.0
    cells = ((sites - lowest) / side * 2**_BITS).astype(np.int64)
    dimension, bits = sites.shape[1], np.arange(_BITS)
    spread = (
        (np.arange(2 ** cells.max().item().bit_length())[:, None] >> bits) & 1
    ) @ (1 << bits * dimension)
    return spread[cells] @ (1 << np.arange(dimension))


def coarse_to_fine(sorted_codes: Array, dimension: int) -> Array:
    """Order sites so that every leading part of them covers the survey evenly.

    It approximates the max-min order with a sort: one site from each cell of a
    coarse grid comes first, then one from each new cell of a grid twice as fine,
    and so on. Replicates come last. Within a grid the order is random but fixed.
    """
    changes = np.append(2.0**60, sorted_codes[1:] ^ sorted_codes[:-1])
    coarseness = (np.frexp(changes)[1] + dimension - 1) // dimension
    shuffle = np.random.default_rng(0).permutation(len(changes))
    return shuffle[np.argsort(-coarseness[shuffle], kind="stable")]


def earlier_neighbors(sites: Array, order: Array, count: int, n_jobs: int) -> Array:
    """Return each site's nearest sites that precede it in ``order``, padded with -1.

    The sites should be sorted by their codes, which keeps the searches local.
    """
    n = len(sites)
    rank = np.empty(n, dtype=np.intp)
    rank[order] = np.arange(n)
    neighbors = np.full((n, count), -1, dtype=np.int32)
    for position in range(min(n, count + 1)):
        row, earlier = order[position], order[:position]
        gaps = ((sites[earlier] - sites[row]) ** 2).sum(axis=1)
        neighbors[row, :position] = earlier[gaps.argsort(kind="stable")]
    start = count + 1
    while start < n:
        stop = min(n, start + start // 2 + 1)
        known = np.flatnonzero(rank < stop)
        tree = KDTree(sites[known], balanced_tree=False)
        waiting = known[rank[known] >= start]
        for chunk in slices(len(waiting), _QUERIES_PER_CHUNK * 20 // count):
            rows, k = waiting[chunk], count + count // 2 + 2
            while len(rows):
                k = min(k, stop)
                found = known[tree.query(sites[rows], k, workers=n_jobs)[1]]
                earlier = rank[found] < rank[rows, None]
                seen = earlier.cumsum(axis=1)
                done = seen[:, -1] >= count
                chosen = earlier & (seen <= count) & done[:, None]
                neighbors[rows[done]] = found[chosen].reshape(-1, count)
                rows, k = rows[~done], 2 * k
        start = stop
    return neighbors


def measured_sets(observed: Array) -> list[Array]:
    """Return each distinct set of rows that measured an output, smallest first."""
    distinct = {column.tobytes(): np.flatnonzero(column) for column in observed.T}
    return sorted(distinct.values(), key=len)


def in_turn(lists: list[Array], count: int) -> Array:
    """Merge lists of neighbours (m, k), nearest first, by taking from each in turn.

    Repeats are skipped, and -1 pads the lists and the result.
    """
    if len(lists) == 1:
        return lists[0]
    merged = np.stack(lists, axis=2).reshape(len(lists[0]), -1)
    by_row = merged.argsort(axis=1, kind="stable")
    repeats = np.diff(np.take_along_axis(merged, by_row, 1), prepend=-1) == 0
    np.put_along_axis(merged, by_row, np.where(repeats, -1, np.sort(merged)), 1)
    first = (merged < 0).argsort(axis=1, kind="stable")[:, :count]
    return np.take_along_axis(merged, first, 1)


def earlier_in_group(groups: Array, count: int) -> Array:
    """Return the rows (n, count) that precede each in its group, padded with -1."""
    order, found = (
        np.argsort(groups, kind="stable"),
        np.empty((len(groups), count), int),
    )
    before = np.arange(len(groups))[:, None] - np.arange(1, count + 1)
    same = (before >= 0) & (groups[order[before]] == groups[order, None])
    found[order] = np.where(same, order[before], -1)
    return found


def _views(sites: Array, metrics: Sequence[Array]) -> list[Array]:
    return [sites @ metric for metric in metrics] or [sites]


def arrange(
    sites: Array, observed: Array, count: int, metrics: Sequence[Array], n_jobs: int
) -> tuple[Array, Array, Array]:
    """Sort the rows along a curve; return them, an order of those, and the neighbours.

    A site's earlier neighbours include the nearest with its own outputs, and the
    nearest in each metric.
    """
    codes = morton_codes(_views(sites, metrics[:1])[0])
    curve = np.argsort(codes, kind="stable")
    views = _views(sites[curve], metrics)
    order = coarse_to_fine(codes[curve], views[0].shape[1])
    neighbors = in_turn(
        [earlier_neighbors(own, order, count, n_jobs) for own in views], count
    )
    for rows in reversed(measured_sets(observed[curve])):
        if len(rows) < len(sites):
            own_order = np.searchsorted(rows, order[np.isin(order, rows)])
            own = earlier_neighbors(views[0][rows], own_order, count, n_jobs)
            own = np.append(rows, -1)[own]
            neighbors[rows] = in_turn([own, neighbors[rows]], count)
    return curve, order, neighbors


class NearestRows:
    """Finds the rows nearest to new sites, with a share for each output and metric.

    The nearest rows of all may have measured only a densely sampled output.
    """

    def __init__(self, sites: Array, observed: Array, metrics: Sequence[Array]) -> None:
        self._metrics = metrics
        self._trees = [
            (at, KDTree(view[rows], balanced_tree=False), np.append(rows, -1))
            for at, view in enumerate(_views(sites, metrics))
            for rows in measured_sets(observed)
        ]

    def __call__(self, sites: Array, count: int, without: Array | None = None) -> Array:
        """Return (m, count) rows; ``without`` names one for each site to pass over."""
        lists, k = [], count + (without is not None)
        views = _views(sites, self._metrics)
        for at, tree, rows in self._trees:
            found = rows[tree.query(views[at], k)[1].reshape(len(sites), k)]
            if without is not None:
                itself = found == without[:, None]
                itself[:, -1] |= ~itself.any(axis=1)  # as when replicates crowd it out
                found = found[~itself].reshape(len(sites), count)
            lists.append(found)
        return in_turn(lists, count)

    def outside(self, sites: Array, count: int, groups: Array) -> Array:
        """Return the rows nearest to each row from other groups, padded with -1."""
        lists, views = [], _views(sites, self._metrics)
        for at, tree, rows in self._trees:
            found, labels = (
                np.empty((len(sites), count), int),
                np.append(groups, -1)[rows],
            )
            for sets in batches(groups, 4 * (count + _LARGE_GROUP)):
                if sets.shape[1] <= _LARGE_GROUP:
                    own = sets.ravel()
                    near = tree.query(views[at][own], count + sets.shape[1])[1]
                    same = labels[near] == groups[own, None]
                    first = same.argsort(axis=1, kind="stable")[:, :count]
                    found[own] = np.take_along_axis(
                        np.where(same, -1, rows[near]), first, 1
                    )
                    continue
                for own in sets:
                    others = rows[labels != groups[own[0]]]
                    rest = KDTree(views[at][others[:-1]], balanced_tree=False)
                    found[own] = others[rest.query(views[at][own], count)[1]].reshape(
                        -1, count
                    )
            lists.append(found)
        return in_turn(lists, count)
