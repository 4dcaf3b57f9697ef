"""What a user of release 0.1.0 has on disk keeps working. See stored/release_0_1_0/README.md.

These tests go through the command line, the public names and the two readers of results, so that
they stay as they are when the code behind those moves.
"""

import csv
from operator import attrgetter

import numpy as np
import pytest
import yaml

import eit_runner
from tests.releases import (
    REPEATED,
    SAVED,
    arguments_of,
    arrays,
    assert_bases_are_read,
    assert_in_store,
    assert_keys_are_accepted,
    assert_only_gains_options,
    assert_result_is_read,
    assert_same_image,
    install_plug_ins,
    lay_out,
    read_json,
    refusal,
    restore_store,
)
from tests.support import ROOT, TINY, cli, stored_runs

STORED = ROOT / "tests" / "stored" / "release_0_1_0"
KEYS = yaml.safe_load((STORED / "keys.yaml").read_text())
# 0.1.0 underestimated the reduction errors of these runs' 30 samples. A reduced image may therefore
# move by this share of the contrast, but only if it comes no further from the truth.
CORRECTED = 0.2


def assert_same_run(folder, name):
    """The run in ``folder`` has the image, the arrays and the metric names of a stored one."""
    new, old = arrays(folder / "result.npz"), arrays(STORED / "runs" / name / "result.npz")
    assert {key: new[key].shape for key in old} == {key: old[key].shape for key in old}
    np.testing.assert_allclose(new["nodes"], old["nodes"], atol=1e-9)
    for key in {"conductivity_fem", "truth"} & set(old):
        assert_same_image(new[key], old[key], old["background"], REPEATED)
    assert_same_image(new["conductivity"], old["conductivity"], old["background"], CORRECTED)
    assert_same_image(new["conductivity_std"], old["conductivity_std"], 0, CORRECTED)
    if "truth" in old:
        now, then = (np.linalg.norm(each["conductivity"] - old["truth"]) for each in (new, old))
        assert now < (1 + REPEATED) * then
    metrics = read_json(STORED / "runs" / name / "metrics.json")
    assert set(metrics) <= set(read_json(folder / "metrics.json"))


def unpack(folder):
    """Lay out the run folders, the store and its artifacts as 0.1.0 left them."""
    lay_out(STORED / "runs", folder)
    restore_store(STORED, folder, [folder / "simulated", folder / "tank"])


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    """Put the user's module where a run finds it."""
    install_plug_ins(STORED, tmp_path, monkeypatch)


@pytest.mark.parametrize("name", ["simulated", "tank", "bucket"])
def test_results_are_read(name):
    assert_result_is_read(STORED / "runs" / name / "result.npz")


def test_bases_are_read():
    assert_bases_are_read(STORED / "runs" / "simulated" / "bases.npz")


@pytest.mark.parametrize(
    "name",
    [
        "affine",
        "injections",
        "correlation",
        "patches",
        "total_variation",
        "impedances",
        "drift",
        "bare_values",
    ],
)
def test_a_saved_model_gives_its_answer(name, tmp_path):
    answer = arrays(STORED / "models" / f"{name}_answer.npz")
    loaded = eit_runner.load_model(STORED / "models" / f"{name}.npz")
    loaded.save(tmp_path / "again.npz")
    for model in (loaded, eit_runner.load_model(tmp_path / "again.npz")):
        conductivity, std = model(answer["voltages"], std=True)
        assert_same_image(conductivity, answer["conductivity"], answer["background"], SAVED)
        np.testing.assert_allclose(std, answer["std"], rtol=SAVED)
        assert model.converged
        assert model.chi2_per_datum == pytest.approx(answer["chi2_per_datum"], rel=10 * SAVED)
        for member in ("nodes", "cells", "background", "currents", "pattern"):
            np.testing.assert_array_equal(getattr(model, member), answer[member], member)


@pytest.mark.slow
def test_run_folders_repeat_into_their_store(tmp_path):
    unpack(tmp_path)
    for name in ("simulated", "tank"):
        cli(tmp_path, "repeat", name, f"hydra.run.dir={name}_again")
        assert_same_run(tmp_path / f"{name}_again", name)
    bases = arrays(tmp_path / "simulated_again" / "bases.npz")
    assert set(arrays(tmp_path / "simulated" / "bases.npz")) <= set(bases)

    client, runs = stored_runs(tmp_path)
    runs = {run.info.run_id: run for run in runs}
    assert [run.info.status for run in runs.values()] == ["FINISHED"] * 4
    for name in ("simulated", "tank"):
        old = assert_in_store(client, tmp_path / name)
        # A search or a chart by these names finds the new runs beside the old.
        new = runs[read_json(tmp_path / f"{name}_again" / "run.json")["run_id"]]
        assert set(old.data.params) <= set(new.data.params)
        assert set(old.data.metrics) <= set(new.data.metrics)


@pytest.mark.slow
def test_own_yaml_with_a_prior_and_a_target_plug_in(tmp_path, plug_ins):
    unpack(tmp_path)  # an existing store saves the seconds that creating one takes
    cli(tmp_path, "--config-dir", STORED / "own", "experiment=bucket", "hydra.run.dir=out")
    assert_same_run(tmp_path / "out", "bucket")
    config = yaml.safe_load((tmp_path / "out" / "config.yaml").read_text())
    for file in ("noise/quiet", "data/bump", "pod/small", "solver/careful", "prior/mine"):
        given = yaml.safe_load((STORED / "own" / f"{file}.yaml").read_text())
        assert given.items() <= config[file.split("/")[0]].items()


@pytest.mark.slow
def test_a_solver_plug_in_gets_only_the_measured_values(tmp_path, plug_ins):
    unpack(tmp_path)
    with (tmp_path / "simulated" / "measurement.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    # The order in which a solver gets them: by source, sink, plus and minus.
    frames = np.array(sorted([float(cell) for cell in row] for row in rows)).reshape(2, 64, -1)
    measured = np.arange(64) % 7 != 3
    table = np.vstack([frames[0], frames[1, measured]])
    formats = ["%d"] * 5 + ["%.17g"] * 2
    np.savetxt(tmp_path / "gaps.csv", table, formats, ",", header=",".join(header), comments="")
    cli(
        tmp_path,
        *("--config-dir", STORED / "own", *TINY, "solver=mine", "prior=log_mild", "data=tank"),
        *("data.path=gaps.csv", "data.reference=simulated/reference.csv"),
        *("compare_to_fem=false", "hydra.run.dir=out"),
    )
    assert {path.name for path in tmp_path.glob("seen_*")} == {"seen_64.npz", "seen_55.npz"}
    whole, part = arrays(tmp_path / "seen_64.npz"), arrays(tmp_path / "seen_55.npz")
    np.testing.assert_allclose(whole["voltages"], frames[0, :, -1])
    np.testing.assert_allclose(part["voltages"], frames[1, measured, -1])
    for key in ("predicted", "noise_std"):
        np.testing.assert_allclose(part[key], whole[key][measured], err_msg=key)
    # The calibration is included: the background predicts the empty tank.
    empty = np.loadtxt(tmp_path / "simulated" / "reference.csv", delimiter=",", skiprows=1)
    empty = np.array(sorted(empty.tolist()))[:, -1].reshape(-1, 64).mean(axis=0)
    assert np.abs((whole["predicted"] - empty) / whole["noise_std"]).max() < 0.5
    new, old = arrays(tmp_path / "out" / "result.npz"), arrays(tmp_path / "tank" / "result.npz")
    np.testing.assert_array_equal(whole["cells"], new["cells"])
    for image, expected in zip(new["conductivity"], old["conductivity"], strict=True):
        assert np.corrcoef(image, expected)[0, 1] > 0.7


@pytest.mark.slow
@pytest.mark.parametrize("group", KEYS["groups"])
def test_every_option_and_key_is_accepted(group, tmp_path):
    assert_keys_are_accepted(KEYS, group, tmp_path)


@pytest.mark.parametrize("of_mesh", [False, True])
@pytest.mark.parametrize("wrong", ["pod=odd", "pod.odd=1", "+pod.odd=1", "pod.samples=odd"])
def test_a_wrong_key_is_noticed_before_the_lacking_file(wrong, of_mesh, tmp_path):
    """Otherwise the test above could not fail."""
    assert "absent." not in refusal(tmp_path, wrong, of_mesh=of_mesh)


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("build_model", lambda *overrides: None),
        ("load_model", lambda path: None),
        ("gaussian_prior", lambda mesh, covariance, background, logarithmic=True: None),
        ("ReducedModel.__call__", lambda self, voltages, *, std=False, warm_start=False: None),
        ("ReducedModel.save", lambda self, path: None),
    ],
)
def test_public_signatures_only_gain_optional_arguments(name, released):
    assert_only_gains_options(attrgetter(name)(eit_runner), arguments_of(released))


def test_the_public_names_build_a_live_model(tmp_path):
    names = {"build_model", "load_model", "ReducedModel", "gaussian_prior", "InputError"}
    assert names <= set(eit_runner.__all__)
    assert issubclass(eit_runner.InputError, ValueError)
    folder = STORED / "runs" / "simulated"
    model = eit_runner.build_model(
        *(*TINY, "prior=log_mild", "data=tank", "noise=paper", f"output_root={tmp_path}"),
        *(f"data.path={folder}/measurement.csv", f"data.reference={folder}/reference.csv"),
    )
    assert isinstance(model, eit_runner.ReducedModel)
    rows = np.loadtxt(folder / "measurement.csv", delimiter=",", skiprows=1)
    frames = np.array(sorted(rows.tolist()))[:, -1].reshape(2, -1)
    images = np.array([model(frame, warm_start=True) for frame in frames])
    old = arrays(STORED / "runs" / "tank" / "result.npz")
    assert_same_image(images, old["conductivity"], old["background"], CORRECTED)
    for wrong in (frames[0, 1:], np.full(64, np.nan)):
        with pytest.raises(eit_runner.InputError):
            model(wrong)
    with pytest.warns(RuntimeWarning):
        model(-frames[0])
