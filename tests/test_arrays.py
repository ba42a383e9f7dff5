"""The passes over long vectors give what NumPy's plain formulas give, at sizes that split into pieces."""

import numpy as np
import pytest
from scipy import sparse

from lowdim_saddle import arrays


@pytest.mark.parametrize("size", [1, 7, 10_000, 25_001])
def test_each_pass_agrees_with_numpy(size):
    rng = np.random.default_rng(size)
    matrix, x, weights = rng.normal(size=(4, size)), rng.normal(size=size), np.array([0.5, 0, -2, 0])
    assert arrays.l1_norm(x) == pytest.approx(np.abs(x).sum())
    assert np.allclose(arrays.sum_of_rows(matrix, weights), weights @ matrix)
    for form in (matrix, sparse.csr_array(matrix)):
        assert np.allclose(arrays.row_lengths(form), np.linalg.norm(matrix, axis=1))
        assert np.allclose(arrays.sensitivities(form, x), np.abs(matrix) @ np.abs(x))
