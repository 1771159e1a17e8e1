"""An order for the sites, and each one's nearest earlier neighbours."""

import numpy as np
from scipy.spatial import KDTree

from ...._utils.parallel import slices
from ...._utils.typing import Array

_BITS = 17
_QUERIES_PER_CHUNK = 2**15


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
        neighbors[order[position], :position] = order[:position]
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
