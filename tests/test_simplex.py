import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from skgeocomp import simplex as sx
from skgeocomp.datasets import load_arctic_lake

triples = st.integers(2, 7).flatmap(
    lambda d: arrays(float, (3, d), elements=st.floats(1e-6, 1e6))
)


def test_published_centres_and_variances(pivot):
    y, lake = pivot[1], load_arctic_lake().target
    assert_allclose(sx.center(y), [0.2814, 0.2330, 0.4856], atol=5e-5)
    assert_allclose(sx.total_variance(y), 0.11225, atol=5e-6)
    assert_allclose(sx.center(lake), [0.178, 0.564, 0.258], atol=5e-4)
    assert_allclose(sx.total_variance(lake), 2.4692, atol=5e-5)
    assert_allclose(sx.metric_std(lake), np.sqrt(2.4692 / 2), atol=5e-5)


def test_variation_matrix_is_the_variance_of_each_log_ratio(pivot):
    y = pivot[1]
    variation = sx.variation_matrix(y)
    assert_allclose(variation[0, 2], np.log(y.sand / y.clay).var())
    assert_allclose(variation.sum() / 6, sx.total_variance(y))


@given(triples)
def test_round_trips(y):
    closed = sx.closure(y, 100)
    assert_allclose(sx.alr_inverse(sx.alr(y, 0), 0, 100), closed, rtol=1e-9)
    assert_allclose(sx.clr_inverse(sx.clr(y), 100), closed, rtol=1e-9)
    assert_allclose(sx.ilr_inverse(sx.ilr(y), total=100), closed, rtol=1e-9)


@given(triples, st.floats(-3, 3))
def test_ilr_is_a_linear_isometry(y, k):
    a, b, c = y
    combined = sx.perturbation(a, sx.power(b, k))
    assert_allclose(sx.ilr(combined), sx.ilr(a) + k * sx.ilr(b), atol=1e-9)
    moved = sx.aitchison_distance(sx.perturbation(a, c), sx.perturbation(b, c))
    assert_allclose(moved, np.linalg.norm(sx.ilr(a) - sx.ilr(b)), atol=1e-9)


def test_balances_follow_their_definition():
    z = sx.ilr([8, 2, 1], [[1, 1, -1], [1, -1, 0]])
    assert_allclose(z, [np.sqrt(2 / 3) * np.log(4), np.sqrt(1 / 2) * np.log(4)])


@pytest.mark.parametrize("inverse", [sx.alr_inverse, sx.clr_inverse, sx.ilr_inverse])
def test_inverses_do_not_overflow(inverse):
    y = inverse([[5000, -5000], [-800, -900]])
    assert np.all(y > 0)
    assert_allclose(y.sum(axis=1), 1)


def test_zero_replacement_keeps_ratios_and_sums():
    y = pd.DataFrame({"a": [60, 50], "b": [40, 48], "c": [0, 2]})
    assert_allclose(sx.replace_zeros(y), [[59.22, 39.48, 1.3], [50, 48, 2]])
    assert_allclose(sx.replace_zeros(y, {"c": 1})[0], [59.61, 39.74, 0.65])


def test_tiny_counts_keep_their_observed_part_largest():
    y = sx.replace_zeros([[1, 0, 0], [5, 1, 1], [4, 3, 2]])
    assert_allclose(y[0], [0.5, 0.25, 0.25])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sx.alr([[1, 2], [0, 2]]), r"zero parts in row 1 \(column 0\)"),
        (lambda: sx.closure([[1, 2], [0, 0]]), "zero in row 1"),
        (lambda: sx.closure([1, 2], total=0), "total must be a positive"),
        (lambda: sx.clr([5]), "at least two parts"),
        (lambda: sx.alr([1, 2], reference=2), "from 0 to 1"),
        (lambda: sx.alr_inverse([np.nan]), "must be finite"),
        (lambda: sx.ilr([1, 2, 3], [[1, -1, 0], [0, 1, -1]]), "orthonormal"),
        (lambda: sx.total_variance([[1, 2]]), "at least 2 row"),
        (lambda: sx.replace_zeros([[1, 0], [2, 0]]), "column 1 is zero"),
        (lambda: sx.replace_zeros([[0.9, 0.1, 0]], 5), "units of the parts"),
        (lambda: sx.replace_zeros([[9, 1, 0]], [1, 1]), "each of the 3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
