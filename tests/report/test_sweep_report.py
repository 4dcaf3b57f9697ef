"""The sweep report, from run folders that the tests write themselves."""

import itertools
import re

import numpy as np
import pytest
from hydra._internal.grammar.utils import escape_special_characters
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hypothesis import given
from hypothesis import strategies as st

from eit_runner.report.result import save_result
from eit_runner.report.sweep_images import blocks
from eit_runner.report.sweep_ranking import OBJECTIVES, default_objective, ranking
from eit_runner.report.sweep_report import write_report
from eit_runner.report.sweep_rows import Row
from eit_runner.result import Result
from eit_runner.runner.sweep.start import override_value

ERROR = "error.contrast_l2"


def job(folder, varied, metrics, status="FINISHED"):
    return Row(folder, "", status, "", {k: str(v) for k, v in varied.items()}, metrics, "")


def test_the_report_names_the_best_setting_and_has_a_front_for_each_case(tmp_path, fem):
    # More modes are slower and better, but 40 fail on the hard file, and 10 gain nothing on 5.
    errors = {20: 0.1, 5: 0.3, 10: 0.35, 40: 0.05}
    image, rows = np.ones((1, len(fem.mesh.nodes))), []
    result = Result(fem.mesh, image, 1.0, False, ("a",), np.ones(1, bool), np.ones(8), truth=image)
    for modes, path, seed in itertools.product(errors, ("easy", "$^$<hard>"), (0, 1)):
        folder = tmp_path / str(len(rows))
        folder.mkdir()
        save_result(folder / "result.npz", result)
        error = errors[modes] + (path != "easy") + 0.02 * seed
        status = "FAILED" if modes == 40 and path != "easy" else "FINISHED"
        varied = {"pod.n_u": modes, "data.path": path, "seed": seed}
        rows.append(job(folder, varied, {ERROR: error, "time.online_s": modes}, status))
    write_report(tmp_path / "report.html", "title", rows, [], planned=20)
    page = re.sub(r'src="data:[^"]+"', "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "14 of 20 jobs finished, and 4 did not start" in page and "<hard>" not in page
    assert "The best is <b>pod.n_u=20</b>" in page and "1 of 4 settings" in page
    assert "<td>0.61</td><td>0.6 to 0.62</td>" in page
    assert "<td>data.path=easy</td><td>pod.n_u=40</td>" in page
    front = re.findall(r'class="front[^>]*>\s*<td><a href="#job-(\d+)', page)
    assert list(map(int, front)) == [0, 1, 2, 3, 4, 5, 6, 7, 12, 13]
    assert page.count(f'alt="{ERROR} against pod.n_u') == 2
    assert page.count('class="truth"') == 4 and page.count("no result") == 2
    assert "<th>pod.n_u=5</th><th>pod.n_u=10</th><th>pod.n_u=20</th><th>pod.n_u=40</th>" in page


def test_images_follow_a_grid_and_scattered_settings_their_rank(tmp_path):
    pairs = itertools.product("xy", (30, 4, 10))
    grid = [job(tmp_path / f"{a}{b}", {"prior": a, "pod.n_u": b}, {}) for a, b in pairs]
    (block,) = blocks(grid, [])
    assert [(name, [row.job for row in line]) for name, line in block.lines] == [
        ("prior=x", ["x4", "x10", "x30"]),
        ("prior=y", ["y4", "y10", "y30"]),
    ]
    scattered = [job(tmp_path / str(n), {"a": n, "b": -n}, {}) for n in range(4)]
    assert blocks(scattered, scattered[::-1])[0].lines == [("", scattered[::-1])]


@pytest.mark.parametrize(
    ("metric", "best"),
    [(ERROR, "0.2"), ("ktc.score", "3"), ("misfit.log_evidence", "3"), ("coverage.2std", "0.9")],
)
def test_each_metric_has_its_direction(tmp_path, metric, best):
    rows = [job(tmp_path, {"a": value}, {metric: value}) for value in (np.nan, 0.9, 0.2, 3)]
    assert ranking(rows, OBJECTIVES[metric])[0].setting == {"a": best}


def test_without_a_truth_priors_are_ranked_by_evidence_and_reductions_by_the_full_model(tmp_path):
    metrics = {"misfit.log_evidence": 1.0, "error.vs_fem": 1.0}
    for key, metric in (("prior", "misfit.log_evidence"), ("pod.n_u", "error.vs_fem")):
        assert default_objective([job(tmp_path, {key: 1}, metrics)]).metric == metric


@given(st.text("a\\ ,=([{:'\"", max_size=8))
def test_a_value_loses_hydras_quotes_and_nothing_else(text):
    lines = [f"k={QuotedString(text, quote).with_quotes()}" for quote in Quote]
    if text and not set(text) & set("'\""):
        lines.append(f"k={escape_special_characters(text)}")
    for line in lines:
        assert override_value(line) == OverridesParser.create().parse_override(line).value()
