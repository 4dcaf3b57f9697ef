"""The one rule for a frame's time, on a clock that only the work under test advances."""

from types import SimpleNamespace

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.solvers.reconstructor import Reconstructor


@pytest.mark.parametrize("solver", [eit.GaussNewton(), eit.KalmanFilter()])
def test_preparing_counts_only_if_no_other_frame_can_share_it(fem, solver, monkeypatch):
    protocol, prior = eit.standard_protocol("skip", 8, 1e-3), eit.smooth_prior(fem.mesh, 0.1)
    problem = eit.Problem(fem.mesh, prior, protocol, noise=eit.Noise(0.01, 0.001))
    stepper, clock = solver.start(problem.full()), SimpleNamespace(now=0.0)

    def taking(seconds, function):
        def slow(*arguments):
            clock.now += seconds
            return function(*arguments)

        return slow

    fake_time = SimpleNamespace(perf_counter=lambda: clock.now)
    monkeypatch.setattr("eit_runner.solvers.stepper.time", fake_time)
    monkeypatch.setattr(Reconstructor, "prepared", taking(100, Reconstructor.prepared))
    monkeypatch.setattr(Reconstructor, "image", taking(1, Reconstructor.image))
    with_gap = np.where(np.arange(64) == 5, np.nan, problem.voltages(0.1))
    far_from_empty = problem.voltages(0.05)  # so it has a noise of its own
    seconds = [stepper.step(frame).seconds for frame in (with_gap, with_gap, far_from_empty)]
    assert seconds == [1, 1, 101]
    assert clock.now == 203
