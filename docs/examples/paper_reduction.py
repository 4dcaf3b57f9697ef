"""The reduction of Lipponen, Seppänen and Kaipio, step by step."""

import numpy as np

import eit_runner as eit

# 1. The paper's tank, its opposite injections, and its first smoothness prior.
ring = eit.electrode_ring(radius=0.14, count=16, width=0.025)
mesh = eit.disk_mesh(ring, height=0.07, elements=1000)
protocol = eit.standard_protocol("opposite", 16, current=1e-3)
prior = eit.smooth_prior(mesh, mean=3e-4, std=5e-5, correlation_length=0.033, logarithmic=False)
problem = eit.Problem(mesh, prior, protocol, noise=eit.Noise(relative=0.01, of_range=0.001))

# 2. Solve prior samples, and keep 99 % of the variance of the conductivity and of the potentials.
#    The paper solves 7,500 samples.
reduced = problem.reduce(eit.PaperPOD(n_sigma=0.99, n_u=0.99, samples=300))
print(f"{reduced.n_sigma} conductivity modes, and {reduced.n_u} potential modes an injection")

# 3. On new samples, the reduced voltages differ from the full model's by more than the noise. The
#    posterior treats that difference as further noise: this is the approximation error.
sample_errors = []
for sample in np.random.default_rng(0).standard_normal((20, reduced.n_sigma)):
    exact = problem.voltages(reduced.conductivity(sample))
    sample_errors.append(np.linalg.norm(reduced.voltages(sample) - exact) / np.linalg.norm(exact))
voltage_error = np.mean(sample_errors)
print(f"The reduced voltages are off by {voltage_error:.2%} on average")


# 4. Reconstruct a smooth dip with both models, from data of a finer mesh.
def dip(points):
    return 3e-4 * (1 - 0.5 * np.exp(-np.sum((points - 0.05) ** 2, axis=1) / (2 * 0.03**2)))


fine = eit.disk_mesh(ring, height=0.07, elements=3000)
voltages = eit.simulate(fine, protocol, dip(fine.nodes))
truth = dip(mesh.nodes)
errors = {}
for name, posterior in {"reduced": reduced, "full": problem.full()}.items():
    estimate = eit.GaussNewton().estimate(posterior, voltages)
    errors[name] = np.linalg.norm(estimate.conductivity - truth) / np.linalg.norm(truth)
    print(f"{name}: {errors[name]:.1%} error in {1e3 * estimate.seconds:.1f} ms")
