"""Meshes, protocols, priors and full models survive pickling and deep copying."""

import copy
import pickle

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.link import Link

RING = eit.electrode_ring(0.1, 8, 0.03)
PRIORS = {
    "smooth": eit.smooth_prior,
    "linear": lambda mesh: eit.smooth_prior(mesh, 1.0, 0.1, logarithmic=False),
    "rough": lambda mesh: eit.smooth_prior(mesh, smoothness=0.5, max_modes=30, sharpening=0.5),
    "inclusions": lambda mesh: eit.inclusion_prior(mesh, samples=20),
    "gaussian": lambda mesh: eit.gaussian_prior(
        mesh, lambda a, b: np.exp(-np.sum((a - b) ** 2, axis=-1) / 0.01), 1.0
    ),
}


def copies(original):
    return pickle.loads(pickle.dumps(original)), copy.deepcopy(original)


@pytest.mark.parametrize("kind", PRIORS)
def test_a_copied_prior_draws_the_same_fields(fem, kind):
    prior = PRIORS[kind](fem.mesh)
    field = prior.draw(np.random.default_rng(0))
    for other in copies(prior):
        np.testing.assert_array_equal(other.draw(np.random.default_rng(0)), field)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_used_model_is_copied_without_its_matrices(dimension, rng):
    mesh = eit.disk_mesh(RING, 0.05, 200)
    if dimension == 3:
        mesh = eit.cylinder_mesh(RING, 0.1, [0.05], 0.03, 900)
    protocol = eit.standard_protocol("skip", 8, 1e-3)
    modes = 0.1 * rng.standard_normal((mesh.n_nodes, 2))
    model = FullModel(ElectrodeModel(mesh), modes, 0.1, Link(True), np.full(8, 1e-3))

    def derivative(model, protocol):
        return model.operator(protocol) @ model.jacobian(model.solve(np.ones(2)))

    expected = derivative(model, protocol)
    for pair in copies((model, protocol)):
        assert derivative(*pair) == pytest.approx(expected)
    assert len(pickle.dumps(model.fem)) < 1.5 * (mesh.nodes.nbytes + mesh.cells.nbytes)
