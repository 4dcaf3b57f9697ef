import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eit_runner.solvers.kernels.small_matrices import eliminate, multiply, substitute

SIZES = st.integers(1, 40)


@pytest.mark.parametrize(("kind", "right_kind"), [("f4", "f4"), ("f8", "f8"), ("f8", "f4")])
@settings(max_examples=200)
@given(rows=st.integers(1, 19), inner=st.integers(0, 9), columns=st.integers(1, 90))
def test_a_product_of_any_shape_is_numpys_and_stays_in_bounds(
    kind, right_kind, rows, inner, columns
):
    rng = np.random.default_rng(0)
    left = rng.standard_normal((inner, rows)).astype(kind).T
    right = rng.standard_normal((inner, columns)).astype(right_kind)
    framed = np.full((rows + 2, columns + 2), np.nan, kind)
    multiply(left, right, framed[1:-1, 1:-1])
    assert np.allclose(framed[1:-1, 1:-1], left @ right, rtol=0, atol=50 * np.finfo(kind).eps)
    assert np.isfinite(framed).sum() == rows * columns


@settings(max_examples=100)
@given(size=SIZES, count=st.integers(0, 20))
def test_elimination_gives_the_cholesky_factor_and_the_solution(size, count):
    rng = np.random.default_rng(0)
    root, loads = rng.standard_normal((size + 5, size)), rng.standard_normal((size, count))
    matrix = root.T @ root
    system = np.hstack([np.triu(matrix), loads])
    assert eliminate(system)
    substitute(system)
    assert np.allclose(system[:, :size], np.linalg.cholesky(matrix).T)
    assert np.allclose(matrix @ system[:, size:], loads)
    matrix[-1, -1] = -1.0
    assert not eliminate(matrix)
