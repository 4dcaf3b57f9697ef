"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

If parameters are drawn from the prior and data from the likelihood, a right sampler ranks the truth
uniformly among its draws. This checks the sampler alone, so the data comes from the sampled model.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import kstest

import eit_runner as eit
from benchmarks.measuring import table
from eit_runner.arrays import Floats
from eit_runner.solvers.sampling.samples import Samples


def small_problem() -> eit.Posterior:
    """Return four modes of a wide log prior, whose posterior is far from Gaussian."""
    mesh = eit.disk_mesh(eit.electrode_ring(0.1, 8, 0.03), 0.05, 100)
    prior = eit.smooth_prior(mesh, 0.1, std=2.0, correlation_length=0.08)
    protocol = eit.standard_protocol("skip", 8, 1e-3)
    problem = eit.Problem(mesh, prior, protocol, noise=eit.Noise(absolute=0.1))
    pod = eit.SharedPOD(n_sigma=4, n_u=10, samples=20, patches=20, approximation_error=False)
    return problem.reduce(pod)


def uniformity(solver: eit.HamiltonianMonteCarlo, trials: int) -> dict[str, Floats]:
    """Test the truth's ranks among the samples, and among draws of the Gaussian approximation.

    Returns the Kolmogorov-Smirnov p-values for each parameter and, last, for the log density.
    """
    posterior, rng = small_problem(), np.random.default_rng(0)
    ranks: dict[str, list[Floats]] = {"Samples": [], "Gaussian approximation": []}
    for trial in range(trials):
        truth = rng.standard_normal(posterior.n_parameters)
        frame = posterior.voltages(truth) + rng.normal(0, posterior.noise_model.std)
        samples = replace(solver, seed=trial).estimate(posterior, frame).findings
        assert isinstance(samples, Samples)
        drawn = samples.chains.parameters[:, ::3].reshape(-1, len(truth))

        reconstructor, solution = solver.search.start(posterior).solve(posterior.frame(frame))
        objective, mode = reconstructor.objective, solution.point
        normal = rng.standard_normal(drawn.shape)
        gaussian = mode.parameters + normal @ np.linalg.inv(objective.factor(mode))
        for found, draws in zip(ranks.values(), (drawn, gaussian), strict=True):
            true, *others = ([*a, posterior.log_density(a, frame)] for a in (truth, *draws))
            below = np.sum(np.array(others) < true, axis=0)
            found.append((below + rng.random(len(true))) / (len(draws) + 1))
    return {name: kstest(found, "uniform", axis=0).pvalue for name, found in ranks.items()}


def run(scratch: Path) -> None:
    found = uniformity(eit.HamiltonianMonteCarlo(chains=2, draws=100, warmup=60), trials=500)
    header = ["p-value", *(f"Mode {k}" for k in range(1, 5)), "Log density"]
    table(header, [[name, *values.tolist()] for name, values in found.items()])
