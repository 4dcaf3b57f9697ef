"""Error bars under log priors, on bodies that no offline stage has seen."""

import numpy as np
import pytest

# The same noise in the simulation and the inversion: 1 % of the median voltage.
SAMPLES = (
    *("mesh.elements=600", "data.target=prior_sample", "data.frames=100"),
    *("noise.relative=0", "noise.of_range=0", "noise.absolute=0.1"),
)


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["log_smooth", "matern"])
def test_error_bars_hold_under_a_log_prior(run, prior):
    result, _ = run(*SAMPLES, f"prior={prior}")
    assert 0.93 <= result.metrics["coverage.2std"] <= 0.97
    # The prior alone covers its own samples too, but its width is 1.
    variance = (result.conductivity_std / result.conductivity) ** 2 @ result.mesh.node_weights
    assert np.sqrt(variance.mean()) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre", "radius", "ratio"),
    [
        ([0, 0.115], 0.025, 1e-3),
        ([0.0224, 0.1128], 0.025, 1e-3),  # between two electrodes
        ([0, 0.1], 0.04, 1e-3),
        ([0, 0.115], 0.025, 1e3),
    ],
)
def test_an_object_at_the_wall_makes_no_false_one(run, centre, radius, ratio):
    result, _ = run(
        *("mesh=kit4", "protocol=adjacent", "prior=log_smooth"),
        f"data.target=[{{shape:disk,center:{centre},radius:{radius},ratio:{ratio}}}]",
        "data.frames=10",
    )
    images = np.sign(np.log(ratio)) * np.log(result.conductivity / result.background)
    peaks = result.mesh.nodes[images.argmax(axis=1)]
    assert np.linalg.norm(peaks - centre, axis=1).max() < 1.2 * radius
    assert images.max(axis=1).min() > 2
    # A smooth prior rings beside a sharp edge, but by less than its own standard deviation.
    assert images.min() > -1
    assert result.metrics["misfit.chi2_per_datum"] < 1.5
