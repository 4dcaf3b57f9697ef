import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from tests.support import ROOT, TINY, cli, stored_runs

PLUGINS = """
import numpy as np
import eit_runner

def prior(mesh, length):
    kernel = lambda a, b: np.exp(-np.sum((a - b) ** 2, axis=-1) / 2 / length**2)
    return eit_runner.gaussian_prior(mesh, kernel, background=0.1)

def target(points, background, slope):
    return background * (1 + slope * points[:, 0])

def solver(problem, damping):
    flat = np.full(len(problem.mesh.nodes), problem.background)
    jacobian, base = problem.jacobian(flat) / problem.noise_std[:, None], problem.voltages(flat)
    gain = np.linalg.solve(jacobian @ jacobian.T + damping * np.eye(len(base)), jacobian).T
    return lambda voltages: flat + gain @ ((voltages - base) / problem.noise_std)
"""


@pytest.mark.slow
def test_a_run_of_shapes_is_named_in_words(tmp_path):
    target = "data.target=[{shape:disk,center:[0.05,0],radius:0.03,ratio:0.5}]"
    assert "shapes/pod " in cli(tmp_path, *TINY, target).stdout


@pytest.mark.slow
def test_a_run_is_logged_whole_and_can_be_repeated(tmp_path):
    done = cli(tmp_path, *TINY, "data.target=case3", "data.frames=2", cold=True)
    (folder,) = tmp_path.glob("outputs/runs/*")
    assert str(folder / "reconstruction.png") in done.stdout and "eit-runner ui" in done.stdout
    metrics = json.loads((folder / "metrics.json").read_text())
    assert metrics.pop("format_version") == 1
    names = (
        "time.offline_s time.online_s time.total_s speedup error.relative_l2 error.contrast_l2 "
        "error.vs_fem misfit.chi2_per_datum coverage.2std solver.iterations solver.converged "
        "pod.n_sigma pod.n_u cache.hit"
    )
    assert set(names.split()) <= set(metrics)

    client, (logged,) = stored_runs(tmp_path)
    run_id, params, tags = logged.info.run_id, logged.data.params, logged.data.tags
    assert logged.info.status == "FINISHED" and logged.info.run_name.startswith("case3/pod")
    assert metrics.items() <= logged.data.metrics.items()
    assert (params["prior"], params["mesh.elements"]) == ("pr1", "300")
    assert {"version.numpy", "input.mesh", "input.data"} <= set(tags)
    assert len(client.get_metric_history(run_id, "solver.objective")) > 1
    assert [m.step for m in client.get_metric_history(run_id, "frame.error.contrast_l2")] == [1, 2]
    artifacts = {artifact.path for artifact in client.list_artifacts(run_id)}
    assert {"result.npz", "metrics.json", "reconstruction.png", "config.yaml"} <= artifacts

    assert "snapshots-" in cli(tmp_path, "cache", "list").stdout
    cli(tmp_path, "cache", "clear")
    assert "0 entries" in cli(tmp_path, "cache", "list").stdout
    cli(tmp_path, "repeat", run_id, "hydra.run.dir=again")
    first, second = np.load(folder / "result.npz"), np.load(tmp_path / "again" / "result.npz")
    assert {"format_version", "nodes", "cells", "background", "conductivity_std", "truth"} <= set(
        first
    )
    assert np.array_equal(first["conductivity"], second["conductivity"])
    assert "earlier result" in cli(tmp_path, "hydra.run.dir=again", expect=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    ["pod.nu=1", "+pod.nu=1", "mesh.electrode_width=1", "seed=1,2", "seed=${absent}", "what",
     "-m pod.kindd=1,2", "-m data.path=a,b", "repeat .", "upload .", "cache clear nothing"],
)  # fmt: skip
def test_bad_input_is_one_line(tmp_path, arguments):
    lines = cli(tmp_path, *arguments.split(), expect=1, cold=True).stderr.splitlines()
    assert len(lines) == 1 and lines[0].startswith("error: ")


@pytest.mark.slow
def test_the_wheel_runs_anywhere_with_a_users_own_yaml_and_code(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        check=True,
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    files = {
        "site/mine.py": PLUGINS,
        "own/prior/mine.yaml": "_target_: mine.prior\nlength: 0.05\n",
        "own/solver/mine.yaml": "_target_: mine.solver\ndamping: 1000.0\n",
        "own/data/mine.yaml": "target: {_target_: mine.target, slope: 2.0}\nreference: true\n",
        "own/mesh/mine.yaml": "n_electrodes: 8\nelements: 300\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    script = "from eit_runner.runner import api, cli; print(api.CONF); cli.main()"
    choices = [f"{group}=mine" for group in ("prior", "solver", "data", "mesh")]
    done = subprocess.run(
        [sys.executable, "-c", script, "--config-dir", "own", *choices, "hydra.run.dir=out"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(tmp_path / "site"))
    metrics = json.loads((tmp_path / "out" / "metrics.json").read_text())
    assert metrics["error.contrast_l2"] < 0.7 and metrics["error.fem_contrast_l2"] < 0.5
