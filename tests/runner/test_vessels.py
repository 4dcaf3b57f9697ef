"""The configs of vessels, the number of their electrodes, and the size of a run."""

import pytest

from eit_runner import InputError
from eit_runner.runner.api import compose_config
from tests.support import TINY

OUTLINE = ("mesh=file", "mesh.outline=[[0,0],[1,0],[1,1]]")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "count", "is_open", "built"),
    [
        (("mesh=disk",), 16, False, 16),
        (("mesh=disk", "mesh.n_electrodes=null"), None, True, 16),
        (("mesh=disk", "mesh.n_electrodes=null", "mesh.electrode_angles=[0,1,2,3,4]"), 5, False, 5),
        (("mesh=cylinder", "mesh.n_electrodes=null"), None, True, 32),
        (
            ("mesh=cylinder", "mesh.n_electrodes=null", "mesh.electrode_width=[0.02,0.02,0.03]"),
            6,
            False,
            6,
        ),
        (("mesh=box",), 12, False, 12),
        (("mesh=cylinder", "mesh.electrode_positions=[[0.14,0,0.1],[0,0,0]]"), 2, False, 2),
        (OUTLINE, None, True, 16),
        ((*OUTLINE, "mesh.electrode_positions=[[0.5,0],[1,0.5],[0.5,0.5]]"), 3, False, 3),
        (("mesh=file", "mesh.path=tank.msh"), None, False, None),
    ],
)
def test_the_count_follows_from_the_keys_or_stays_open(overrides, count, is_open, built):
    mesh = compose_config(*overrides, "mesh.elements=300").mesh
    assert (mesh.electrode_count, mesh.count_is_open) == (count, is_open)
    assert built is None or mesh.build().n_electrodes == built


def test_a_count_that_contradicts_the_positions_is_refused():
    with pytest.raises(InputError, match=r"lists 12 electrodes, not mesh\.n_electrodes=8"):
        compose_config("mesh=box", "mesh.n_electrodes=8")


@pytest.mark.parametrize(("name", "area"), [("act5", 0.08**2), ("act3", 0.025 * 0.016)])
def test_the_act_tanks_have_their_electrodes(name, area):
    config = compose_config(f"experiment={name}", "data.path=x", "mesh.elements=1000")
    assert config.mesh.build().electrode_areas == pytest.approx([area] * 32, rel=2e-3)


MANY = ("mesh.n_electrodes=72", "mesh.electrode_width=0.005")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (MANY, r"72 electrodes .* GB .* lower mesh\.n_electrodes"),
        ((*MANY, "solver=fem"), r"72 electrodes .* GB"),
        (("mesh.n_electrodes=16", "pod.samples=100000", "pod.rotate_errors=true"), "rotate_errors"),
        (("pod.n_u=2000", "pod.samples=400"), "more than the 1031 modes"),
        (("pod.n_u=1000", "pod.samples=400"), r"more than the full model's \d+ unknowns"),
        (("pod.n_u=600", "pod.samples=400"), r"the reduced model needs .* lower pod\.n_u"),
    ],
)
def test_a_run_that_cannot_fit_is_refused_before_sampling(run, monkeypatch, overrides, message):
    monkeypatch.setattr("eit_runner.memory.available_bytes", lambda: 1e9)
    monkeypatch.setattr(
        "eit_runner.reduction.training.TrainingSet.body", lambda *_: pytest.fail("sampled")
    )
    with pytest.raises(InputError, match=message):
        run(*TINY, *overrides)
