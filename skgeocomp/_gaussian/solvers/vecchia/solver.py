"""The likelihood under Vecchia's approximation."""

import copy
from collections.abc import Callable
from functools import cached_property, partial
from math import ceil
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from scipy import sparse

from ...._utils.blas import single_threaded_blas
from ...._utils.parallel import count_jobs, count_threads, run, slices
from ...._utils.typing import Array
from ...covariance.terms import Correlation, Covariance
from ...data import Data
from ...mean import Coefficients, Mean
from ..base import MANY_OUTPUTS, Criterion, Evaluation, Predictor, Solver
from .batched import factorize
from .large_sums import large_block_sums
from .neighborhoods import Neighborhoods, batch_size
from .ordering import arrange
from .predictor import VecchiaPredictor
from .sums import Sums, block_sums, field_sums

Result = TypeVar("Result")

_SAMPLED_SITES = 2000
# For so many outputs that do not decouple, the optimiser's information is a sample's.
_LARGE_FROM, _VALUES_FOR_INFORMATION = 4, 1400


class Graph(NamedTuple):
    """The data sorted along a space-filling curve, with each row's neighbours.

    ``table`` holds the sites, residuals and design side by side, so that gathering
    a neighbour reads one stretch of memory.
    """

    original_rows: Array
    table: Array
    observed: Array
    order: Array
    neighbors: Array


class VecchiaSolver(Solver):
    """Time and memory grow linearly with the number of sites.

    The expected information is that of ML, under REML too.
    """

    name = "vecchia"

    def __init__(
        self,
        data: Data,
        n_neighbors: int,
        n_prediction_neighbors: int,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(data)
        self._n_neighbors = min(n_neighbors, len(data.sites) - 1)
        self._n_prediction_neighbors = n_prediction_neighbors
        self._n_jobs, self._asked_jobs = count_jobs(n_jobs), n_jobs
        self._rows = np.arange(len(data.sites))

    @cached_property
    def _graph(self) -> Graph:
        data = self.data
        rows, order, neighbors = arrange(
            data.sites, data.observed, self._n_neighbors, data.metrics, self._n_jobs
        )
        table = np.hstack([data.sites, data.residuals, data.design])[rows]
        return Graph(rows, table, data.observed[rows], order, neighbors)

    def approximation(self) -> Criterion | None:
        """Return the sum over some of the sites, each with all its neighbours."""
        if len(self._rows) < 2 * _SAMPLED_SITES:
            return None
        order, approximation = self._graph.order, copy.copy(self)
        coarse, rest = np.split(order, [_SAMPLED_SITES // 5])
        approximation._rows = np.sort(
            np.append(coarse, rest[:: len(rest) // (_SAMPLED_SITES - len(coarse))])
        )
        return approximation

    def _over_batches(
        self,
        n_structures: int,
        step: Callable[[Neighborhoods, Array, Array], Result],
    ) -> list[Result]:
        """Apply ``step`` to each batch's neighbourhoods, rows (k, batch) and table."""
        graph, (d, p) = (
            self._graph,
            (self.data.sites.shape[1], self.data.values.shape[1]),
        )

        def one(chunk: slice) -> Result:
            rows = self._rows[chunk]
            members = np.vstack([graph.neighbors[rows].T, rows])
            local = np.ascontiguousarray(
                graph.table.take(members, axis=0).transpose(2, 0, 1)
            )
            present = None
            if members.min() < 0 or not self.data.complete:
                present = (
                    graph.observed[members].transpose(0, 2, 1) & (members >= 0)[:, None]
                )
            return step(Neighborhoods(local[:d], present), members, local[d:])

        size = batch_size(self._n_neighbors, p, self.data.decouples(n_structures))
        n, n_threads = len(self._rows), count_threads(self._asked_jobs)
        if n > size:  # pairs of equal batches share out evenly, whatever the threads
            size = ceil(n / (2 * ceil(n / (2 * size))))
        with single_threaded_blas():
            return run(one, slices(n, size), n_threads, threads="require")

    def evaluate(
        self, covariance: Covariance, mean: Mean, derivatives: bool = True
    ) -> Evaluation:
        stride = min(
            len(self._rows) * len(covariance.nugget) // _VALUES_FOR_INFORMATION + 1, 8
        )
        return self._evaluate(covariance, mean, derivatives, stride)

    def _evaluate(
        self, covariance: Covariance, mean: Mean, derivatives: bool, stride: int
    ) -> Evaluation:
        p = len(covariance.nugget)
        add = (
            field_sums
            if self.data.decouples(len(covariance.structures))
            else block_sums
            if p < _LARGE_FROM
            else partial(large_block_sums, stride=stride)
        )
        batches = self._over_batches(
            len(covariance.structures),
            lambda near, _, local: add(
                near, covariance, local[:p], local[p:], derivatives
            ),
        )
        sums = Sums(*(np.sum(own, axis=0) for own in zip(*batches, strict=True)))
        origin = self.data.least_squares.ravel()
        coefficients = mean.estimate(
            sums.products[:-1, :-1], sums.products[:-1, -1], origin
        )
        mix = np.append(origin - coefficients.value, 1.0)
        deviance = self._graph.observed[self._rows].sum() * np.log(2 * np.pi)
        deviance += (
            sums.log_determinant + coefficients.penalty + mix @ sums.products @ mix
        )
        outer = np.outer(mix, mix)
        outer[:-1, :-1] += coefficients.integrated_root @ coefficients.integrated_root.T
        score = np.einsum("dxy,xy->d", sums.forms, outer) - sums.traces / 2
        return Evaluation(-float(deviance) / 2, coefficients, score, sums.information)

    def expected_information(self, covariance: Covariance, mean: Mean) -> Array:
        return self._evaluate(covariance, mean, True, 1).information

    def precision_products(self, covariance: Covariance, vectors: Array) -> Array:
        sorted_vectors = vectors[:, :, self._graph.original_rows]

        def step(near: Neighborhoods, members: Array, _: Array) -> Array:
            p, count = vectors.shape[1], len(vectors)
            matrix = near.block_matrix(
                covariance, covariance.correlations(near.lags), count
            )
            local = sorted_vectors[:, :, members].transpose(0, 2, 1, 3) * near.mask(p)
            matrix[-count:] = local.reshape(count, -1, near.size)
            white = factorize(matrix)[-count:, -p:].reshape(count, -1)
            return white @ white.T

        return np.sum(self._over_batches(len(covariance.structures), step), axis=0)

    def cross_products(
        self, correlation: Correlation, noise: Array
    ) -> tuple[Array, Array]:
        p = self.data.values.shape[1]

        def step(near: Neighborhoods, _: Array, local: Array) -> tuple[Array, Array]:
            weights, variances = near.field_weights(
                correlation(near.lags), 1 - noise, noise
            )
            columns = np.roll(local, -p, axis=0).T  # the design first
            white = columns[:, -1:] - np.ascontiguousarray(
                weights.transpose(2, 0, 1)
            ) @ np.ascontiguousarray(columns[:, :-1])
            white = white.transpose(1, 0, 2) / np.sqrt(variances)[:, :, None]
            return np.log(variances).sum(axis=1), white.transpose(0, 2, 1) @ white

        volumes, products = zip(*self._over_batches(1, step), strict=True)
        return np.sum(volumes, axis=0), np.sum(products, axis=0)

    def with_values(self, values: Array) -> Self:
        solver, graph = copy.copy(self), self._graph
        data = solver.data = self.data.with_values(values)
        table = np.hstack([data.sites, data.residuals, data.design])
        solver._graph = graph._replace(table=table[graph.original_rows])
        return solver

    def whitening(self, covariance: Covariance) -> tuple[Array, sparse.csr_matrix]:
        """Return ``mix``, and a sparse root of the precision of ``values @ mix``.

        The values must be complete, and are ordered row by row.
        """
        (n, p), rows = self.data.values.shape, self._graph.original_rows
        decoupled = self.data.decouples(len(covariance.structures))

        def step(near: Neighborhoods, members: Array, _: Array) -> tuple[Array, Any]:
            found = near.conditional(covariance, decoupled)
            own = (rows[members[-1], None] * p + np.arange(p)).ravel()
            itself = sparse.csr_matrix(
                (np.ones(len(own)), own, np.arange(len(own) + 1)), (len(own), n * p)
            )
            errors = itself - found.links(rows[members[:-1].T], n)
            if decoupled:
                return found.mix, sparse.diags(
                    np.einsum("bff->bf", found.cov).ravel() ** -0.5
                ) @ errors
            roots = np.linalg.inv(np.linalg.cholesky(found.cov))
            blocks = sparse.bsr_matrix(
                (roots, np.arange(near.size), np.arange(near.size + 1))
            )
            return found.mix, blocks.tocsr() @ errors

        mixes, blocks = zip(
            *self._over_batches(len(covariance.structures), step), strict=True
        )
        return mixes[0], sparse.vstack(blocks, format="csr")

    def dependence(self) -> sparse.csr_matrix:
        """Mark the pairs of rows that are not independent given all the others."""
        graph, n = self._graph, len(self.data.sites)
        members = np.column_stack([graph.neighbors, np.arange(n)])
        term, place = np.nonzero(members >= 0)
        terms = sparse.csr_matrix(
            (
                np.ones(len(term), dtype=bool),
                (term, graph.original_rows[members[term, place]]),
            )
        )
        return (terms.T @ terms).tocsr()

    def predictor(
        self,
        covariance: Covariance,
        mean: Mean,
        coefficients: Coefficients | None = None,
        deviations: Array | None = None,
    ) -> Predictor:
        coefficients = (
            coefficients or self.evaluate(covariance, mean, False).coefficients
        )
        imputations = None
        if deviations is not None:  # each has a generalised least-squares mean
            (k, p, n), (mix, root) = deviations.shape, self.whitening(covariance)
            solved = root.T @ (root @ (mix.T @ deviations).T.reshape(n * p, k))
            moments = np.einsum(
                "njk,nq->kjq", mix @ solved.reshape(n, p, k), self.data.design
            )
            shifts = moments.reshape(k, -1) @ coefficients.root @ coefficients.root.T
            imputations = deviations, shifts.reshape(moments.shape)
        return VecchiaPredictor(
            self.data,
            covariance,
            coefficients,
            self._n_prediction_neighbors,
            self._n_jobs,
            imputations,
        )

    def cost(self, n_structures: int) -> float:
        k, p = self._n_neighbors + 1, self.data.values.shape[1]
        if self.data.decouples(n_structures):
            p = min(p, MANY_OUTPUTS)
            operations = p * k**2 * (k / 6 + 2 * p + 5)
        else:
            operations = (p * k) ** 2 * (p * k / 6 + (n_structures + 1) * p**3 / 2 + 10)
        return 4e-10 * operations * len(self._rows)
