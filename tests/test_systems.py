"""What differs on Windows, as far as Linux can stand in for it."""

import ast
import errno
import os
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from eit_runner import files
from eit_runner.runner.api import compose_config
from eit_runner.runner.tracking.tracker import Tracker
from eit_runner.runner.ui import run_until_interrupted
from tests.support import COMMAND, ROOT


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_that_is_open_elsewhere_is_waited_for_or_named(refusals, tmp_path, monkeypatch):
    path, attempts, replace = tmp_path / "summary.csv", [], Path.replace
    path.write_bytes(b"old")

    def like_windows(source, target):
        attempts.append(target)
        if len(attempts) <= refusals:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    def write():
        with files.atomic(path) as temporary:
            temporary.write_bytes(b"new")

    monkeypatch.setattr(Path, "replace", like_windows)
    monkeypatch.setattr(files, "PAUSES", (0, 0, 0))
    if refusals == 2:
        write()
    else:
        with pytest.raises(PermissionError, match=r"another program has it open: .*/summary\.csv'"):
            write()
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"new" if refusals == 2 else b"old"]


def test_output_in_a_code_page_escapes_what_it_lacks(tmp_path):
    done = subprocess.run(
        [*COMMAND, "cache", "list", "output_root=über-Ω"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0 and b"\xfcber-\\u03a9" in done.stdout, done.stderr


def test_a_suggested_command_is_quoted_for_cmd(monkeypatch):
    tracker = Tracker("sqlite:///C:/Jo Doe/mlflow.db", "outputs")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        command = tracker.how_to_open()
    assert command.endswith(' "tracking.uri=sqlite:///C:/Jo Doe/mlflow.db"')


def test_a_path_keeps_its_drive_and_backslashes():
    path = r"C:\tank\new\frames.csv"
    assert compose_config("experiment=tank", f"data.path={path}").data.path == path


@pytest.mark.slow
def test_an_interrupt_ends_the_server_and_its_worker(tmp_path):
    server = """
import os, pathlib, signal, subprocess, sys, time
worker = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
pathlib.Path(sys.argv[1]).write_text(f"{os.getpid()} {worker.pid}")
time.sleep(0.3)
os.kill(os.getppid(), signal.SIGINT)
worker.wait()
"""
    assert run_until_interrupted([sys.executable, "-c", server, str(tmp_path / "pids")]) == 0
    for pid in map(int, (tmp_path / "pids").read_text().split()):
        assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    assert run_until_interrupted([sys.executable, "-c", "raise SystemExit(3)"]) == 3


def _takes_the_locales_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", None))
    words = [each.value for each in call.args if isinstance(each, ast.Constant)]
    if any(each.arg == "encoding" for each in call.keywords) or "utf-8" in words:
        return False
    if name == "open" and len(words) == len(call.args):  # Image.open and ZipFile.open take a name
        return not any("b" in mode for mode in words)
    return name == "write_text" or (name == "read_text" and not call.args)


def test_no_text_file_depends_on_the_locale():
    found = [
        f"{path}:{node.lineno}"
        for package in ("eit_runner", "hydra_plugins")
        for path in (ROOT / package).rglob("*.py")
        if "open(" in (source := path.read_text(encoding="utf-8")) or "_text(" in source
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and _takes_the_locales_encoding(node)
    ]
    assert not found
