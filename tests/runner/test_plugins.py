"""What a user's own solver is given, and may return."""

import numpy as np
import pytest

from eit_runner.errors import InputError
from eit_runner.runner.sweep.identity import job_identity
from tests.support import TINY

SEEN = []


def recorder(problem, answer=None, **_):
    def solve(voltages):
        SEEN.append(voltages)
        flat = np.full(problem.mesh.n_nodes, problem.prior.background)
        return {"conductivity": flat, "std": flat / len(SEEN), **(answer or {})}

    return solve


def whole(problem, **_):
    return recorder(problem)


whole.takes_nan = True


def with_solver(name):
    SEEN.clear()
    return (*TINY, f"+solver._target_={__name__}.{name}")


def test_a_solver_sees_each_frame_once_and_in_order(run):
    run(*with_solver("recorder"))
    assert len(SEEN) == 1
    gaps = ("protocol=adjacent", "data.frames=4", "data.level=[1,2]")
    result = run(*with_solver("recorder"), *gaps)[0]
    assert [len(frame) for frame in SEEN] == [64, 25, 64, 25]
    assert result.background / result.conductivity_std[:, 0] == pytest.approx([1, 2, 3, 4])
    run(*with_solver("whole"), *gaps)
    assert [np.isnan(frame).sum() for frame in SEEN] == [0, 39, 0, 39]


def test_a_solvers_status_is_reported_and_its_answer_checked(run):
    result, workspace = run(*with_solver("recorder"), "+solver.answer={status:diverged}")
    assert result.metrics["solver.converged"] == 0 and "it diverged" in workspace.warnings[0]
    for answer, message in (("{sd:1}", "the keys .*sd"), ("{std:1}", "as std, gave shape")):
        with pytest.raises(InputError, match=message):
            run(*with_solver("recorder"), f"+solver.answer={answer}")


def test_resume_notices_a_new_version_and_a_changed_plugin(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "lab").mkdir()
    files = {"lab/__init__.py": "", "lab/own.py": "a = 1", "lab/helper.py": "", "shape.py": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    values = {"solver": {"_target_": "lab.own.f"}, "data": {"target": {"_target_": "shape:g"}}}
    seen = [job_identity(values)]
    assert job_identity(values) == seen[0]
    for name in ("lab/own.py", "lab/helper.py", "shape.py"):
        (tmp_path / name).write_text("a = 2")
        seen.append(job_identity(values))
    newer = {"version.eit-runner": "99.0"}
    monkeypatch.setattr("eit_runner.runner.sweep.identity.versions", lambda: newer)
    assert len({*seen, job_identity(values)}) == 5
