import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern as SklearnMatern

from skgeocomp import CoKriging
from skgeocomp.kernels import Exponential, Matern, RationalQuadratic
from skgeocomp.kernels._names import resolve_kernels
from tests import textbook

U = np.concatenate([[0], np.geomspace(1e-6, 300, 500)])
PAIRS = [(resolve_kernels(name)[0], f) for name, f in textbook.KERNELS.items()]
PAIRS += [(Matern(nu), textbook.matern(nu)) for nu in (0.05, 0.5, 0.8, 1, 3.7, 20)]
PAIRS += [(RationalQuadratic(0.4), lambda u: (1 + u**2) ** -0.4)]


@pytest.mark.parametrize(("kernel", "formula"), PAIRS)
def test_correlation_and_derivative_follow_the_formula(kernel, formula):
    values = kernel.correlation(U)
    assert values[0] == 1
    assert_allclose(values, formula(U), atol=1e-10, rtol=0)
    slope = (formula(U * np.exp(-1e-5)) - formula(U * np.exp(1e-5))) / 2e-5
    assert_allclose(kernel.range_derivative(U, values), slope, atol=1e-7, rtol=0)
    assert_allclose(formula(np.array(kernel.practical_range(3) / 3)), 0.05)


def test_matern_is_scikit_learns_with_another_scale():
    peer = SklearnMatern(length_scale=2 * np.sqrt(2 * 0.8), nu=0.8)
    assert_allclose(
        Matern(0.8)(U[100:], phi=2), peer(U[100:, None], [[0]])[:, 0], atol=1e-10
    )


def test_the_smoothest_matern_does_not_overflow():
    assert_allclose(Matern(50)([1e-12, 1e-3]), [1, 1 - 1e-6 / 196], atol=1e-10)


def test_parameters_nest_and_the_users_kernel_is_left_alone(pivot):
    kernel = Matern(estimate_nu=True)
    model = CoKriging(kernel).set_params(kernel__nu=0.7).fit(pivot[0], pivot[1].sand)
    assert kernel.nu == 0.7
    assert model.kernel_.nu == model.params_["nu"] != 0.7


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        ("exponental", "Did you mean 'exponential'"),
        (SklearnMatern(), "skgeocomp.kernels"),
        ([], "at least one"),
        (Matern(-1), "nu must be a positive"),
        (Matern(80), "at most 50"),
        (RationalQuadratic(0), "alpha"),
        (Exponential(anisotropy="yes"), "True, False"),
    ],
)
def test_bad_kernels(kernel, message):
    with pytest.raises(ValueError, match=message):
        resolve_kernels(kernel)
