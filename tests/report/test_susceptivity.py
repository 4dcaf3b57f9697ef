"""Both parts of a complex run: arrays, metrics, exports and figures."""

from dataclasses import replace
from types import SimpleNamespace

import meshio
import numpy as np
import pytest
from scipy.io import loadmat

from eit_runner.data.measurements import Truth
from eit_runner.data.truth import read_truth
from eit_runner.errors import InputError
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.ring import electrode_ring
from eit_runner.report.exports import write_mat, write_vtu
from eit_runner.report.result import load_result, save_result
from eit_runner.report.scoring import score

DISK = disk_mesh(electrode_ring(0.1, 8, 0.03), 0.05, 500)
ONES = np.ones((2, DISK.n_nodes))
TRUE = ONES * [[0.2], [-0.4]]


def outcome_of(susceptivity, std=None, full=None):
    def series(values):
        numbers = dict.fromkeys(("seconds", "iterations", "chi2", "log_evidence"), np.ones(2))
        lists = {"statuses": ["", ""], "history": [], "flags": [], "findings": []}
        images = {"conductivity": ONES, "std": None, "susceptivity": values}
        return SimpleNamespace(**numbers, **lists, **images, susceptivity_std=std, logarithmic=True)

    problem = SimpleNamespace(mesh=DISK, background=1.0, contact_impedance=np.ones(8), misfit=None)
    frames = SimpleNamespace(times=None, names=("a", "b"), skipped=())
    dataset = SimpleNamespace(truth=Truth(2 * ONES, 1.0, susceptivity=TRUE), measurements=frames)
    return score(problem, dataset, series(susceptivity), series(full), None)


def test_the_susceptivity_is_scored_on_a_linear_scale():
    outcome = outcome_of(0.75 * TRUE, 0.04 * ONES, 0.5 * TRUE)
    assert outcome.metrics["error.susceptivity_l2"] == pytest.approx(0.25)
    assert outcome.metrics["error.susceptivity_vs_fem"] == pytest.approx(0.5)
    assert outcome.per_frame["coverage.susceptivity_2std"] == pytest.approx([1, 0])
    real = outcome_of(None)
    assert not [name for name in (*real.metrics, *real.result.arrays()) if "suscept" in name]


def test_every_format_holds_the_susceptivity(tmp_path):
    result = outcome_of(0.75 * TRUE, 0.04 * ONES, 0.5 * TRUE).result
    save_result(tmp_path / "result.npz", result)
    write_mat(tmp_path / "result.mat", result)
    write_vtu(tmp_path, result)
    stored, matlab = load_result(tmp_path / "result.npz"), loadmat(tmp_path / "result.mat")
    grid = meshio.read(tmp_path / "vtu" / "result_2.vtu").point_data
    expected = {"susceptivity": -0.3, "susceptivity_std": 0.04, "susceptivity_fem": -0.2}
    for name, value in (expected | {"truth_susceptivity": -0.4}).items():
        for values in (getattr(stored, name)[1], matlab[name][1], grid[name]):
            assert np.allclose(values, value)


def test_a_result_serves_as_the_truth_of_both_parts(tmp_path):
    result, both, real = outcome_of(TRUE).result, tmp_path / "both.npz", tmp_path / "real.npz"
    save_result(both, result)
    save_result(real, outcome_of(None).result)
    assert np.array_equal(read_truth([both], DISK, np.array([1]), 2).susceptivity, TRUE[1:])
    assert read_truth([both, real], DISK, np.arange(4), 4).susceptivity is None
    for wrong in (TRUE[:1], np.nan * TRUE, 1j * TRUE):
        save_result(both, replace(result, truth_susceptivity=wrong))
        with pytest.raises(InputError, match=r"both\.npz.*truth_susceptivity"):
            read_truth([both], DISK, np.arange(2), 2)
