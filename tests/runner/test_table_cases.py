"""Tables with unknown headers, resistances, and logs with unusual times, from file to image."""

import numpy as np
import pytest

import eit_runner
from tests.readers.test_formats import MESH_OF_16
from tests.runner.test_any_files import QUICK, object_centre


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "suffix"),
    [("force-sense-header", "csv"), ("resistance-column", "csv"), ("r2-protocol", "dat")],
)
def test_a_table_shows_its_insulator(run, data, case, suffix):
    folder = data.parent / "cases" / case
    files = f"data.path={folder}/data.{suffix}", f"data.reference={folder}/empty.{suffix}"
    result, workspace = run("experiment=tank", *QUICK, *files)
    assert workspace.warnings == []
    assert abs(object_centre(result) * result.mesh.diameter / 2 - (0.039 + 0.039j)) < 0.015


@pytest.mark.slow
def test_logs_keep_their_times_and_order(data):
    serial, named, backwards = (
        eit_runner.read_tank(data.parent / "cases" / case / "log.csv", MESH_OF_16).measurements
        for case in ("date-serial", "month-name", "column-order")
    )
    assert np.diff(serial.times) == pytest.approx(1, rel=1e-4)
    assert np.diff(named.times) == pytest.approx(1)
    assert backwards.voltages == pytest.approx(named.voltages)
