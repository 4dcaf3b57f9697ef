"""Training bodies hold the detail that a rough prior's modes miss."""

import numpy as np
import pytest

from eit_runner.priors.families import smooth_prior
from eit_runner.priors.kernels import Kernel


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [None, 0.5, 1.5])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_whole_spectrum_has_the_kernels_covariance(smoothness, dimension, rng):
    kernel, points = Kernel(1.0, 0.6, 0.3, smoothness), rng.uniform(size=(6, dimension))
    draws = np.array([kernel.draw_fine_scales(points, 1.0, rng) for _ in range(2000)])
    assert np.cov(draws.T) == pytest.approx(kernel(points[:, None], points), abs=0.12)


@pytest.mark.slow
def test_samples_of_a_rough_prior_have_its_whole_variance(fem, rng):
    mesh = fem.mesh
    prior = smooth_prior(mesh, smoothness=0.5, max_modes=30)
    assert prior.modes.retained[-1] < 0.8
    draws = np.array([prior.draw(rng) for _ in range(1000)])
    assert np.mean(draws**2 @ mesh.node_weights) == pytest.approx(1, abs=0.04)
    # The detail is too fine to add to the leading modes, but for 7 % that this mesh aliases.
    leading = np.array([prior.project(mesh, draw)[:15] for draw in draws])
    assert leading.var() == pytest.approx(1.07, abs=0.05)
