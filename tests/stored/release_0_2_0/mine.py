"""A user's plug-ins, written against release 0.2.0."""

import numpy as np

import eit_runner


def prior(mesh, length):
    def covariance(a, b):
        return 0.25 * np.exp(-np.sum((a - b) ** 2, axis=-1) / (2 * length**2))

    return eit_runner.gaussian_prior(mesh, covariance, background=0.02, logarithmic=True)


def target(points, background, ratio, phase):
    bump = np.exp(-np.sum((points - [0.06, 0.03]) ** 2, axis=1) / 0.05**2)
    return background * (ratio * np.exp(1j * phase)) ** bump


def solver(problem, tolerance):
    """Return each frame's ``Estimate``, from the reduction that the config describes."""
    posterior, search = problem.reduce(), eit_runner.GaussNewton(tolerance=tolerance)
    return lambda voltages: search.estimate(posterior, voltages)


def gap_solver(problem, damping):
    """Take one Tikhonov step on the measured values, and call a frame with gaps unconverged."""
    start = np.full(problem.mesh.n_nodes, problem.prior.background)
    predicted, std = problem.voltages(start), problem.noise_std
    jacobian = problem.background * problem.jacobian(start) / std[:, None]

    def solve(voltages):
        measured = np.isfinite(voltages)
        rows, residual = jacobian[measured], ((voltages - predicted) / std)[measured]
        covariance = np.linalg.inv(rows.T @ rows + damping**2 * np.eye(len(start)))
        return {
            "conductivity": start * np.exp(covariance @ rows.T @ residual),
            "std": start * np.sqrt(np.diag(covariance)),
            "status": "converged" if measured.all() else "met gaps",
        }

    return solve


gap_solver.takes_nan = True
