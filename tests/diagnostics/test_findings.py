"""The one type that all checks report, and the set-up checks on plain arguments."""

from dataclasses import replace

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.data.measurements import Measurements
from eit_runner.diagnostics.findings import Finding, Flag, warn_of
from eit_runner.diagnostics.setup_checks import check_setup

PROTOCOL = eit.standard_protocol("skip", 16, 1e-3, measure_driven=False)


def test_a_flag_is_a_pair_of_code_and_text():
    flag = Finding("polarity", "it is flipped", {"polarity": -1}).as_flag()
    assert flag == ("polarity", "it is flipped: set data.polarity=-1")


def test_python_is_warned_of_all_but_advice():
    findings = [
        Finding("a", "one", {"level": 2}),
        Finding("b", "two", advice=True),
        Flag("c", "three"),
    ]
    with pytest.warns(RuntimeWarning) as caught:
        warn_of(findings)
    assert [str(each.message) for each in caught] == ["one: set data.level=2", "three"]
    assert {each.filename for each in caught} == {__file__}


def test_the_set_up_is_checked_with_or_without_frames():
    mesh = eit.disk_mesh(eit.electrode_ring(0.1, 16, 0.015), 0.05, 600)
    rod = np.linalg.norm(mesh.nodes - [0.04, 0.0], axis=1) < 0.03
    empty, filled = (
        Measurements(PROTOCOL, eit.simulate(mesh, PROTOCOL, conductivity)[None], ("frame",))
        for conductivity in (0.1, np.where(rod, 0.01, 0.1))
    )

    def codes(frames, reference, background=0.1):
        return [finding.code for finding in check_setup(mesh, background, frames, reference)]

    assert codes(filled, empty) == codes(None, empty) == codes(None, None) == []
    assert codes(empty, filled) == ["reference_swapped"]
    assert codes(None, filled) == ["reference_object"]
    assert codes(filled, empty, background=100.0) == ["background"]
    with_gap = np.where(np.arange(PROTOCOL.n_measurements) == 0, np.nan, filled.voltages)
    assert codes(empty, replace(filled, voltages=with_gap * (1 + 0.1j))) == ["reference_swapped"]
