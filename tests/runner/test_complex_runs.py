"""``data.complex=true`` as a user runs it."""

import csv

import numpy as np
import pytest

import eit_runner
from eit_runner.errors import InputError
from eit_runner.report.result import load_result
from tests.support import TINY, kit4, spot

COMPLEX = ("data.complex=true", "mesh.elements=700", "pod.samples=60")
OBJECT = "data.target=[{shape:disk,center:[0.06,-0.03],radius:0.035,susceptivity:1.5e-4}]"


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["pr1", "log_smooth"])
def test_both_parts_error_bars_hold_on_prior_samples(run, prior):
    samples = ("data.target=prior_sample", "data.frames=20", "susceptivity.std=0.2")
    finer = ("mesh.refinement=2", "data.reference=true", "data.reference_repeats=20")
    result, workspace = run(*COMPLEX, *samples, *finer, f"prior={prior}")
    assert 0.9 < result.metrics["coverage.2std"] < 0.99
    assert 0.9 < result.metrics["coverage.susceptivity_2std"] < 0.99
    assert result.metrics["error.susceptivity_l2"] < 0.9  # the prior alone would cover them too
    assert not any("only noise" in warning for warning in workspace.warnings)


def test_a_file_of_the_other_convention_and_its_saved_model(run, tmp_path, capsys):
    simulated = (OBJECT, "data.phase_error=0.02", "data.export=[csv]", "solver=linear")
    _, workspace = run(
        *COMPLEX, *simulated, "noise.relative=0.002", "noise.of_range=2e-4", files=True
    )
    for name in ("measurement", "reference"):
        with (workspace.folder / f"{name}.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(line for line in file if line[0] != "#"))
        with (tmp_path / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(row | {"imag_V": -float(row["imag_V"])} for row in rows)
    paths = [tmp_path / f"{name}.csv" for name in ("measurement", "reference")]
    files = ("data=tank", f"data.path={paths[0]}", f"data.reference={paths[1]}")
    _, workspace = run(*files, *COMPLEX, "report.save_model=true", files=True)
    assert "Read as: susceptivity.sign=-1" in capsys.readouterr().out and not workspace.warnings
    result = load_result(workspace.folder / "result.npz")
    assert spot(result.mesh, result.susceptivity[0]) == pytest.approx([0.06, -0.03], abs=0.014)
    frame = eit_runner.read_tank(paths[0], result.mesh, complex=True)
    model = eit_runner.load_model(workspace.folder / "model.npz")
    model(frame.measurements.voltages[0] / frame.factors)
    assert model.susceptivity == pytest.approx(result.susceptivity[0], abs=1e-8)


@pytest.mark.slow
def test_a_plastic_rod_has_no_phase(run, data):
    files = ("experiment=eidors", f"data.path={data}/eidors/iirc_data_2006.mat", "data.frames=80")
    result, workspace = run(*files, *COMPLEX)
    assert len(workspace.warnings) == 1 and "holds only noise" in workspace.warnings[0]
    assert np.abs(result.susceptivity).max() < 0.03 * result.background


@pytest.mark.parametrize(
    "other",
    [
        "solver=mcmc",
        "solver=outline",
        "solver=filter",
        "solver.full_steps=1",
        "solver.estimate_impedance=true",
        "pod=paper",
        "error_model.correlation=true",
    ],
)
def test_what_cannot_image_a_susceptivity_is_refused(run, other):
    with pytest.raises(InputError, match=r"data\.complex"):
        run(*TINY, "data.complex=true", other)


def test_a_real_file_is_refused(run, data):
    with pytest.raises(InputError, match="needs the phase"):
        run(*kit4(data, "4_4"), "data.complex=true")
