"""The shortcuts that keep the suite quick give what the long way gives."""

import subprocess
import sys

import pytest

from eit_runner.errors import InputError
from eit_runner.runner.api import compose_config
from tests.composing import quick_compose
from tests.support import cli


def test_quick_compose_agrees_with_hydra(monkeypatch):
    def outcome(line):
        try:
            return compose_config(*line.split())
        except InputError as error:
            return str(error)

    lines = [
        "pod.n_u=9 pod=paper seed=1 seed=2 +data.noise.relative=0.2",
        "pod=paper",  # nothing of the line above may stay behind
        "experiment=kit4 data.path=a mesh={elements:500} mesh.first_angle=${deg:90}",
        "pod.odd=1",
        "pod=odd",
        "seed=1,2",
    ]
    expected = list(map(outcome, lines))
    assert [isinstance(each, str) for each in expected] == [False] * 3 + [True] * 3
    monkeypatch.setattr("eit_runner.runner.api.compose", quick_compose)
    assert list(map(outcome, lines)) == expected


@pytest.mark.parametrize(("argument", "code"), [("--help", 0), ("pod.nu=1", 1)])
def test_a_forked_command_agrees_with_a_cold_one(tmp_path, argument, code):
    forked, cold = (cli(tmp_path, argument, expect=code, cold=cold) for cold in (False, True))
    assert (forked.stdout, forked.stderr) == (cold.stdout, cold.stderr) != ("", "")


def test_a_new_process_does_not_wait_for_the_disk(tmp_path):
    script = (
        "import sqlite3; print(*sqlite3.connect('db').execute('PRAGMA synchronous').fetchone())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"0"
