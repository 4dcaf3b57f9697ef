"""Grid sweeps from the command line: workers, failures, resuming, servers and figures."""

import csv
import json
import re
import shutil
import signal
import subprocess
import sys

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import COMMAND, TINY, cli, free_port, missing, serving, stored_runs, wait_until

QUICK = ("-m", *TINY, "compare_to_fem=false")
# Holds job 1 of a sweep until the file "go" exists.
GATE = """
import pathlib, time
def solver(problem, number):
    if number == 1 and not pathlib.Path("go").exists():
        pathlib.Path("waiting").touch()
        time.sleep(300)
    return lambda voltages: problem.background + 0 * problem.mesh.nodes[:, 0]
"""


def parent_and_jobs(store):
    """Return MLflow's client, the store's one sweep, and that sweep's jobs by name."""
    client, runs = stored_runs(store)
    (parent,) = [run for run in runs if "mlflow.parentRunId" not in run.data.tags]
    children = [
        run for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id
    ]
    assert len(children) == len(runs) - 1
    return client, parent, {run.info.run_name: run for run in children}


def statuses(children):
    return [children[name].info.status for name in sorted(children)]


@pytest.mark.slow
def test_24_jobs_on_4_workers_share_one_build_and_show_in_the_browser(tmp_path):
    grid = ("pod.n_sigma=5,10,20,40", "pod.n_u=8,12,16", "data.target=case1,case2")
    cli(tmp_path, *QUICK, *grid, "hydra/launcher=joblib", "hydra.launcher.n_jobs=4", cold=True)
    client, parent, children = parent_and_jobs(tmp_path)
    assert statuses(children) == ["FINISHED"] * 24 and parent.info.status == "FINISHED"
    assert sum("snapshots" in run.data.tags["cache.built"] for run in children.values()) == 1
    child = children["pod.n_sigma=10 pod.n_u=16 data.target=case2"]
    assert (child.data.params["pod.n_sigma"], child.data.metrics["pod.n_u"]) == ("10", 16)
    assert {"summary.csv", "report.html"} <= {
        a.path for a in client.list_artifacts(parent.info.run_id)
    }
    (folder,) = tmp_path.glob("outputs/sweeps/*")
    assert len(list(csv.DictReader((folder / "summary.csv").read_text().splitlines()))) == 24

    if (chromium := shutil.which("chromium")) is None:
        missing("the rest of this test needs chromium on PATH")
    port = free_port()
    with (
        serving([*COMMAND, "ui", "--port", str(port)], tmp_path, port) as url,
        sync_playwright() as driver,
    ):
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        browser = driver.chromium.launch(executable_path=chromium, args=[only_loopback])
        page = browser.new_page(viewport={"width": 1500, "height": 1000})
        page.goto((folder / "report.html").as_uri())
        expect(page.locator("figure.job img")).to_have_count(24)
        expect(page.locator("figure.truth img")).to_have_count(2)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        page.get_by_role("button", name="error.contrast_l2").click()
        errors = list(map(float, page.locator("#jobs td:nth-child(6)").all_inner_texts()))
        assert errors == sorted(errors) and errors[0] < errors[-1]
        page.screenshot(path=tmp_path / "report.png", full_page=True)

        experiment = f"{url}/#/experiments/{parent.info.experiment_id}"
        page.goto(re.search(r"http://\S+", (tmp_path / "server.log").read_text())[0])
        expect(page.get_by_text(parent.info.run_name).first).to_be_visible(timeout=90_000)
        page.screenshot(path=tmp_path / "runs.png")
        page.goto(f"{experiment}/runs/{child.info.run_id}/artifacts/reconstruction.png")
        page.wait_for_function(
            "[...document.images].some(image => image.naturalWidth > 1000)", timeout=90_000
        )
        page.screenshot(path=tmp_path / "image.png")


@pytest.mark.slow
def test_a_failing_job_leaves_the_others_alone(tmp_path):
    done = cli(tmp_path, *QUICK, "pod.n_u=2,8,9", "noise=paper,relative", expect=1)
    assert "2 of 6 jobs did not finish" in done.stderr
    _, parent, children = parent_and_jobs(tmp_path)
    assert (
        statuses(children) == ["FAILED"] * 2 + ["FINISHED"] * 4 and parent.info.status == "FAILED"
    )
    assert "pod.n_u=2 is too few" in children["pod.n_u=2 noise=paper"].data.tags["cause"]
    assert children["pod.n_u=9 noise=relative"].data.params["noise.of_range"] == "0.0"


@pytest.mark.slow
def test_ctrl_c_and_kill_9_are_resumed(tmp_path):
    (tmp_path / "gate.py").write_text(GATE)
    (tmp_path / "own" / "solver").mkdir(parents=True)
    (tmp_path / "own" / "solver" / "gate.yaml").write_text("_target_: gate.solver\nnumber: 0\n")
    sweep = ("--config-dir", "own", *QUICK, "solver=gate", "solver.number=0,1,2", "resume=true")

    def interrupt(how):
        process = subprocess.Popen(
            [*COMMAND, *sweep],
            cwd=tmp_path,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        try:
            wait_until((tmp_path / "waiting").exists)
            process.send_signal(how)
            assert process.wait(120) != 0
        finally:
            process.kill()
        (tmp_path / "waiting").unlink()
        return parent_and_jobs(tmp_path)[1:]

    parent, children = interrupt(signal.SIGINT)
    assert statuses(children) == ["FINISHED", "KILLED"] and parent.info.status == "KILLED"
    first = children["solver.number=0"].info
    interrupt(signal.SIGKILL)
    (tmp_path / "go").touch()
    assert "Kept solver.number=0" in cli(tmp_path, *sweep).stdout
    _, resumed, children = parent_and_jobs(tmp_path)
    assert statuses(children) == ["FINISHED"] * 3 and len(stored_runs(tmp_path)[1]) == 4
    assert (resumed.info.run_id, resumed.info.status) == (parent.info.run_id, "FINISHED")
    assert children["solver.number=0"].info == first


@pytest.mark.slow
def test_submitit_logs_to_a_server_and_an_outage_loses_nothing(tmp_path):
    port = free_port()
    uri = f"http://127.0.0.1:{port}"
    done = cli(
        tmp_path,
        *QUICK,
        "seed=0,1",
        f"tracking.uri=http://ann:secret@127.0.0.1:{port}",
        "tracking.experiment=late",
    )
    assert "eit-runner upload" in done.stderr
    (folder,) = tmp_path.glob("outputs/sweeps/*")
    assert len(list(folder.glob("*/result.npz"))) == 2
    assert not [p for p in folder.rglob("*.*") if b"secret" in p.read_bytes()]

    server = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    with serving(
        [*server, "--workers", "1", "--backend-store-uri", "sqlite:///server.db"], tmp_path, port
    ):
        cli(tmp_path, *QUICK, "seed=0,1", f"tracking.uri={uri}", "hydra/launcher=submitit_local")
        client, _, children = parent_and_jobs(uri)
        assert statuses(children) == ["FINISHED"] * 2
        assert "result.npz" in {
            a.path for a in client.list_artifacts(children["seed=1"].info.run_id)
        }
        assert "Uploaded 3 runs" in cli(tmp_path, "upload", "outputs").stdout
        late = client.search_runs([client.get_experiment_by_name("late").experiment_id])
        assert [run.info.status for run in late] == ["FINISHED"] * 3
    assert not (tmp_path / "outputs" / "mlflow.db").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "figures"),
    [
        ("priors", (), {"layout", "prior_0", "prior_1", "variance"}),
        ("cases", (), {"cases", "profile"}),
        ("truncation", ("pod.n_sigma=5,15", "pod.n_u=5,10"), {"truncation"}),
    ],
)
def test_a_paper_experiment_draws_its_figures(tmp_path, shared_root, name, overrides, figures):
    where = (f"output_root={shared_root}", "hydra.sweep.dir=sweep")
    cli(tmp_path, f"experiment=paper_{name}", *TINY, *overrides, *where)
    assert {path.stem[6:] for path in tmp_path.glob("sweep/paper_*.png")} == figures
    assert json.loads((tmp_path / "sweep" / "run.json").read_text())["uploaded"]
    assert (tmp_path / "sweep" / "report.html").stat().st_size > 50_000
