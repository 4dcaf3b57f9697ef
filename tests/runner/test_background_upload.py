"""The second process that uploads a single run to MLflow."""

import io
import json
import os
import sys
from unittest.mock import patch

import pytest

from eit_runner.runner.app import run_hydra
from eit_runner.runner.tracking import background_upload
from eit_runner.runner.tracking.record import Record, load_record
from tests.support import TINY, stored_runs

QUICK = ("compare_to_fem=false", "solver.compiled=false")


@pytest.mark.slow
def test_no_run_is_lost_if_either_process_dies(tmp_path, monkeypatch, capsys):
    uri = f"sqlite:///{tmp_path}/mlflow.db"
    printed = []
    dead = background_upload.BackgroundUpload()
    dead._process.kill()
    finish = dead.finish
    monkeypatch.setattr(dead, "finish", lambda: printed.append(capsys.readouterr().out) or finish())
    monkeypatch.setattr(background_upload, "_waiting", [dead])
    monkeypatch.setattr(sys, "argv", [])
    with patch.dict(os.environ):
        assert run_hydra([*TINY, f"output_root={tmp_path}", *QUICK]) == 0
    dead.dismiss()
    assert "reconstruction.png" in printed[0] and "MLflow:" not in printed[0]
    assert [run.info.status for run in stored_runs(uri)[1]] == ["FINISHED"]

    # Now the command dies: the upload process's input ends after its first line.
    folder = tmp_path / "orphan"
    folder.mkdir()
    Record("orphan", "eit-runner").save(folder)
    line = json.dumps([str(folder), uri, str(tmp_path), {}])
    monkeypatch.setattr(sys, "stdin", io.StringIO(line + "\n"))
    background_upload.serve()
    client, runs = stored_runs(uri)
    assert len(runs) == 2 and client.get_run(load_record(folder).run_id).info.status == "KILLED"


def test_the_commands_last_save_keeps_the_run_id_from_the_upload_process(tmp_path):
    Record("a", "b", store="here", run_id="7").save(tmp_path)
    background_upload.save_keeping_run_id(Record("a", "b", status="FINISHED"), tmp_path)
    stored = load_record(tmp_path)
    assert (stored.status, stored.store, stored.run_id) == ("FINISHED", "here", "7")
