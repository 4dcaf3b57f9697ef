"""The MLflow store follows the run folders when they move, and can be rebuilt from them."""

import json
import shlex
import shutil
import socket
import sqlite3
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import make_url

from eit_runner.runner.tracking.credentials import encoded, public_uri, without_password
from tests.support import TINY, cli, stored_runs
from tests.test_release import unpack

QUICK = (*TINY, "compare_to_fem=false", "solver=linear")
SWEEP = ("-m", *QUICK, "seed=0,1")
# Hydra imports its plug-ins as a command starts, so these can fill the disk or press Ctrl-C.
SMALL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"
CTRL_C = """
import signal, sqlalchemy
@sqlalchemy.event.listens_for(sqlalchemy.Engine, "before_cursor_execute")
def press(connection, cursor, statement, *rest):
    if "ALTER TABLE" in statement:
        signal.raise_signal(signal.SIGTERM)
"""
# A database driver that waits for the server's greeting, as the real ones do.
DRIVER = """
import socket
paramstyle, __version__ = "format", "1.1.0"
class Error(Exception): pass
def connect(host, port, password, **rest):
    socket.create_connection((host, port)).recv(1)
"""


def sql(root, query):
    with closing(sqlite3.connect(root / "mlflow.db")) as store:
        return sorted(store.execute(query))


def logged(root):
    """All that the store says of its runs, apart from where they are."""
    return [
        sql(root, "SELECT run_uuid, name, status, start_time, end_time, lifecycle_stage FROM runs"),
        sql(root, "SELECT run_uuid, key, value FROM params"),
        sql(root, "SELECT run_uuid, key, value, step FROM metrics"),
        sql(root, "SELECT run_uuid, key, value FROM tags WHERE key != 'run_folder'"),
    ]


def contents(root):
    return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}


def assert_artifacts_are_under(root, count):
    uris = [uri for (uri,) in sql(root, "SELECT artifact_uri FROM runs")]
    assert len(uris) == count and all(uri.startswith(f"{root.as_uri()}/") for uri in uris)
    for (run,) in sql(root, "SELECT run_uuid FROM runs"):
        assert any((root / "artifacts" / run / "artifacts").iterdir())


def install_hydra_plugin(folder, code):
    (folder / "hydra_plugins").mkdir(exist_ok=True)
    (folder / "hydra_plugins" / "event.py").write_text(code)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """An output_root, given by its absolute path, with a single run and a sweep of two."""
    root = tmp_path_factory.mktemp("original") / "outputs"
    cli(root.parent, *QUICK, f"output_root={root}")
    cli(root.parent, *SWEEP, f"output_root={root}")
    return root


@pytest.fixture
def root(original, tmp_path):
    """A copy. Whatever is done with it must leave the original alone."""
    before = contents(original)
    yield shutil.copytree(original, tmp_path / "outputs")
    assert contents(original) == before


@pytest.mark.slow
def test_repeat_and_resume_follow_a_copy_and_then_a_move(root, tmp_path):
    cli(tmp_path, "repeat", *root.glob("runs/*"))
    assert_artifacts_are_under(root, 5)
    moved = root.rename(tmp_path / "moved")
    assert cli(tmp_path, *SWEEP, "output_root=moved", "resume=true").stdout.count("Kept") == 2
    assert_artifacts_are_under(moved, 5)
    for (folder,) in sql(moved, "SELECT value FROM tags WHERE key = 'run_folder'"):
        assert folder.startswith(str(moved))
    assert not root.exists()


@pytest.mark.slow
def test_a_moved_store_of_the_first_release_is_updated_with_a_backup(tmp_path):
    unpack(old := tmp_path / "old")
    shutil.rmtree(old / "bucket")  # it went to another store
    before = logged(old / "outputs")
    root = old.rename(tmp_path / "my läb") / "outputs"
    with socket.create_server(("127.0.0.1", 0)) as taken:  # ui stops just short of serving
        port = taken.getsockname()[1]
        cli(tmp_path, "ui", "--port", port, f"tracking.uri=sqlite:///{root}/mlflow.db", expect=1)
    assert_artifacts_are_under(root, 2)
    (backup,) = root.glob("mlflow.db.before-move-*")
    assert logged(root) == before and old.as_uri().encode() in backup.read_bytes()
    (root / "mlflow.db").unlink()
    assert "Uploaded 2 runs" in cli(tmp_path, "upload", root.parent).stdout
    assert logged(root) == before and not old.exists()


@pytest.mark.slow
def test_upload_rebuilds_a_corrupt_store_once(root, original, tmp_path):
    data = bytearray((root / "mlflow.db").read_bytes())
    ((page,),) = sql(root, "SELECT rootpage FROM sqlite_master WHERE name = 'params'")
    data[4096 * (page - 1) : 4096 * page] = b"\xff" * 4096
    (root / "mlflow.db").write_bytes(data)
    assert "Uploaded 4 runs" in cli(tmp_path, "upload", "outputs").stdout
    assert [path.read_bytes() for path in root.glob("mlflow.db.damaged-*")] == [data]
    (path,) = root.glob("runs/*/run.json")  # as if it had been sent to another store meanwhile
    path.write_text(json.dumps(json.loads(path.read_text()) | {"run_id": "f" * 32}))
    assert "Uploaded 0 runs" in cli(tmp_path, "upload", "outputs").stdout
    assert logged(root) == logged(original)
    assert_artifacts_are_under(root, 4)


@pytest.mark.slow
@pytest.mark.parametrize(("event", "code"), [(CTRL_C, 130), (SMALL_DISK.format(300_000), 0)])
def test_a_store_is_made_whole_or_not_at_all(root, tmp_path, event, code):
    (root / "mlflow.db").unlink()
    with closing(sqlite3.connect(root / "mlflow.db")) as store:  # as 0.1.0 left it after Ctrl-C
        store.execute("CREATE TABLE experiments (experiment_id INTEGER)")
    install_hydra_plugin(tmp_path, event)
    done = cli(tmp_path, *QUICK, expect=code)
    assert "never completed" in done.stderr and (code or "mlflow.db failed" in done.stderr)
    assert not (root / "mlflow.db").exists() and not list(root.glob(".*.partial*"))


def test_a_full_disk_names_the_file(root, tmp_path):
    install_hydra_plugin(tmp_path, SMALL_DISK.format(1000))
    (line,) = cli(tmp_path, *QUICK, expect=1).stderr.splitlines()
    assert "run.json cannot be written" in line and "make room" in line


@pytest.mark.slow
@pytest.mark.parametrize("what", ["experiment", "parent"])
def test_the_cure_for_a_deletion_works(root, tmp_path, what):
    client, runs = stored_runs(tmp_path)
    (parent,) = [run.info for run in runs if "sweep.overrides" in run.data.tags]
    if what == "parent":
        client.delete_run(parent.run_id)
    else:
        client.delete_experiment(parent.experiment_id)
    assert "Uploaded 0 runs" in cli(tmp_path, "upload", "outputs").stdout
    (line,) = cli(tmp_path, *SWEEP, "resume=true").stderr.splitlines()
    assert "was deleted in MLflow" in line
    cli(tmp_path, *shlex.split(line.partition("with: eit-runner ")[2]))
    assert sql(root, "SELECT lifecycle_stage, status FROM runs") == [("active", "FINISHED")] * 4


def assert_password_is_hidden(folder, done):
    assert "s3c" not in done.stdout + done.stderr
    for path, data in contents(folder).items():
        assert "s3c" not in path.name and (path.suffix == ".npz" or b"s3c/" not in (data or b""))


@pytest.mark.slow
def test_a_silent_sql_server_gives_only_a_warning(root, tmp_path, monkeypatch):
    (tmp_path / "pymysql.py").write_text(DRIVER)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"mysql+pymysql://127.0.0.1:{silent.getsockname()[1]}/db"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"{uri}?password=s3c/ret")
        done = cli(tmp_path, *QUICK)
    assert f"{uri} failed (no answer in 5 s)" in done.stderr and "Figure:" in done.stdout
    assert_password_is_hidden(root, done)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["command", "yaml"])
def test_a_password_reaches_the_server_and_nothing_else(root, tmp_path, source):
    authorizations = set()

    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            authorizations.add(self.headers["Authorization"])
            self.send_error(401, "s3c/r@t is wrong")

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        uri = f"http://ann:s3c/r@t@127.0.0.1:{server.server_port}"
        (own := tmp_path / "own" / "experiment").mkdir(parents=True)
        (own / "lab.yaml").write_text(f"# @package _global_\ntracking:\n  uri: {uri}\n")
        how = [f"tracking.uri={uri}"] if source == "command" else ["experiment=lab"]
        done = cli(tmp_path, "--config-dir", "own", "-m", *QUICK, *how, "hydra.output_subdir=h")
        server.shutdown()
    assert authorizations == {"Basic YW5uOnMzYy9yQHQ="} and "eit-runner upload" in done.stderr
    assert_password_is_hidden(root, done)


@given(st.text("ab1/@:?#&=+ ü'", min_size=1))
def test_any_password_is_parsed(password):
    uri = f"postgresql://ann:{password}@db:5432/runs?sslmode=require"
    assert without_password(uri) == "postgresql://db:5432/runs?sslmode=require"
    parsed = make_url(encoded(uri))
    assert (parsed.password, parsed.host) == (password, "db")


def test_only_secrets_are_blanked():
    for uri in ("sqlite:////home/ann@lab/a:b@c.db", "https://host/@lab/runs?a=1"):
        assert public_uri(uri) == uri
    assert public_uri("mysql://h:1/db?a=1&PASSWORD=x@y/z&b=2") == "mysql://h:1/db?a=1&b=2"
    text = "uri: 'mysql://u:a b@h/db' and http://h?token=x failed"
    assert without_password(text) == "uri: 'mysql://h/db' and http://h failed"
