"""What a notebook user may pass for a mesh, a protocol, a prior, a simulation or a plot."""

import numpy as np
import pandas as pd
import pytest

import eit_runner as eit
from eit_runner.arrays import as_array

ROWS = [[1.0, 2.0], [3.0, np.nan]]
MASKED = np.ma.masked_equal([[1, 2], [3, 4]], 4)


@pytest.mark.parametrize(
    "given",
    [
        ROWS,
        np.array(ROWS, np.float32),
        np.array(ROWS, object),
        np.array(ROWS).view(np.matrix),
        MASKED,
        list(MASKED),
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).convert_dtypes(),
    ],
)
def test_whatever_holds_numbers_becomes_a_plain_array(given):
    array = as_array(given, "frames")
    assert type(array) is np.ndarray and array.dtype == np.float64
    np.testing.assert_array_equal(array, ROWS)


def test_complex_values_are_kept_where_they_are_allowed():
    array = as_array(np.array([1j, np.inf], np.complex64), "frames", allow_complex=True)
    assert array.dtype == np.complex128 and array.tolist() == [1j, np.inf]


@pytest.mark.parametrize(
    "given",
    ["1.5", ["1", "2"], [[1, 2], [3]], None, [1, None], {"a": 1}, [1j], pd.Series(["1"]), len],
)
def test_what_is_not_an_array_of_numbers_is_refused(given):
    with pytest.raises(eit.InputError, match=r"^frames .*: give"):
        as_array(given, "frames")
