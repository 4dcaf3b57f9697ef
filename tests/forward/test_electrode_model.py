import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve

from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.full_model import FullModel
from eit_runner.forward.link import Link
from eit_runner.forward.multifrontal import MultifrontalSolver
from eit_runner.forward.ordering import dissection_order
from eit_runner.forward.protocol import grid_protocol, ktc2023_protocol, standard_protocol
from eit_runner.forward.response import measurement_operator
from eit_runner.geometry.cylinder import cylinder_mesh
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.ring import electrode_ring
from eit_runner.geometry.simplices import outer_facets
from tests.support import assert_derivatives, relative_error

RING = electrode_ring(0.1, 8, 0.03)
ADJACENT = standard_protocol("skip", 8, 1e-3)
LINKS = [Link(False), Link(True), Link(True, 0.8)]


def smooth_voltages(mesh):
    conductivity = 0.1 * np.exp(8 * mesh.nodes[:, 0])
    return ElectrodeModel(mesh).voltages(conductivity, np.full(8, 0.02), ADJACENT)


def test_voltages_and_derivative_match_the_ktc2023_solver(data):
    other = np.load(data / "forward" / "ktc2023_solver.npz")
    parts = ("nodes", "triangles", "electrode_edges", "electrode_of_edge")
    model = ElectrodeModel(Mesh(*(other[name] for name in parts)))
    protocol = grid_protocol(other["currents"].T, other["measurement_pattern"])
    body = other["conductivity"], other["contact_impedance"].ravel()
    assert relative_error(model.voltages(*body, protocol), other["voltages"].ravel()) < 1e-4
    slope = model.conductivity_jacobian(model.fields(*body), other["direction"][:, None])[0]
    derivative = measurement_operator(protocol) @ slope
    assert relative_error(derivative, other["voltage_derivative"].ravel()) < 1e-4
    own = ktc2023_protocol(32, 1.0)
    assert sorted(map(tuple, own.currents != 0)) == sorted(map(tuple, protocol.currents != 0))


@given(st.integers(0, 2**31), st.booleans())
def test_reciprocity_and_the_packed_response(fem, seed, with_phase):
    rng = np.random.default_rng(seed)
    body = np.exp(rng.standard_normal(fem.mesh.n_nodes)), 10 ** rng.uniform(-4, 0, 8)
    if with_phase:
        body = [part * np.exp(1j * rng.uniform(-1.5, 1.5, len(part))) for part in body]
    voltages = fem.voltages(*body, ADJACENT)
    assert relative_error(voltages.reshape(8, 8).T, voltages.reshape(8, 8)) < 1e-9
    packed = fem.response(fem.fields(*body))
    assert relative_error(measurement_operator(ADJACENT) @ packed, voltages) < 1e-9


@pytest.mark.slow
def test_the_error_falls_under_refinement():
    *coarse, finest = (smooth_voltages(disk_mesh(RING, 0.05, n)) for n in (200, 800, 3200, 12800))
    errors = [relative_error(voltages, finest) for voltages in coarse]
    assert errors[0] > 2 * errors[1] > 4 * errors[2]


@pytest.mark.slow
def test_a_cylinder_with_full_height_electrodes_is_the_slab():
    slab = smooth_voltages(disk_mesh(RING, 0.05, 8000))
    meshes = (cylinder_mesh(RING, 0.05, [0.025], 0.05, elements) for elements in (1500, 9000))
    coarse, fine = (relative_error(smooth_voltages(mesh), slab) for mesh in meshes)
    assert fine < coarse < 0.01


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("admittivity", [0.5, 0.5 + 0.3j])
@pytest.mark.parametrize("contacts", [(0.01, 0.04), (0.01 - 0.03j, 0.04 - 0.01j)])
def test_a_box_has_its_analytic_impedance(dimension, admittivity, contacts):
    axes = [np.linspace(0, size, 4) for size in (0.3, 0.1, 0.2)][:dimension]
    grid = (skfem.MeshTri if dimension == 2 else skfem.MeshTet).init_tensor(*axes)
    nodes, cells = grid.p.T, grid.t.T.astype(np.int64)
    boundary = outer_facets(cells)
    ends = boundary[np.ptp(nodes[boundary, 0], axis=1) == 0]
    mesh = Mesh(nodes, cells, ends, (nodes[ends[:, 0], 0] > 0).astype(int), 0.2 ** (3 - dimension))
    through = grid_protocol(np.array([[1.0, -1.0]]), np.array([[1.0, -1.0]]))
    voltage = ElectrodeModel(mesh).voltages(
        np.full(len(nodes), admittivity), np.array(contacts), through
    )
    assert voltage == pytest.approx((0.3 / admittivity + sum(contacts)) / (0.1 * 0.2), rel=1e-9)
    assert np.iscomplexobj(voltage) == np.iscomplexobj([admittivity, *contacts])


@pytest.mark.slow
@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("impedance_std", [0.0, 0.7])
@pytest.mark.parametrize("dimension", [2, 3])
def test_derivatives_match_finite_differences(fem, link, impedance_std, dimension, rng):
    if dimension == 3:
        fem = ElectrodeModel(
            cylinder_mesh(electrode_ring(0.1, 4, 0.04), 0.1, [0.025, 0.075], 0.02, 900)
        )
    modes = 0.2 * np.cos(fem.mesh.nodes @ rng.normal(0, 20, (dimension, 6)))
    assert_derivatives(FullModel(fem, modes, 0.1, link, np.full(8, 0.02), impedance_std), rng)


@pytest.mark.slow
@pytest.mark.parametrize(
    "mesh", [disk_mesh(RING, 1, 1500), cylinder_mesh(RING, 0.1, [0.05], 0.03, 2500)]
)
@pytest.mark.parametrize("exponent", [1, 1 + 0.3j])
def test_the_multifrontal_solver_agrees_with_scipy(mesh, exponent, rng):
    fem = ElectrodeModel(mesh)
    matrix = fem.matrix(np.exp(exponent * rng.standard_normal(mesh.n_nodes)), np.full(8, 0.01))
    loads = rng.standard_normal((matrix.shape[0], 3))
    order = dissection_order(matrix, fem.space.points)
    solution = MultifrontalSolver(matrix, order).solve(matrix.data, loads)
    assert relative_error(solution, spsolve(matrix.tocsc(), loads)) < 1e-9


@given(st.sampled_from(LINKS), st.floats(-0.9, 2))
def test_a_link_has_its_slope_and_its_inverse(link, value):
    field = np.array([value])
    difference = (link.ratio(field + 1e-6) - link.ratio(field - 1e-6)) / 2e-6
    assert link.slope(field) == pytest.approx(difference, rel=1e-5)
    assert link.field(link.ratio(field)) == pytest.approx(field, abs=1e-9)


@pytest.mark.parametrize("kind", ["opposite", "skip", "trigonometric"])
def test_protocols_run_within_and_across_rings(kind):
    within = standard_protocol(kind, 16, 1e-3, rings=2, across_rings=False)
    across = standard_protocol(kind, 16, 1e-3, rings=2)
    assert np.abs(within.currents[:, :8].sum(axis=1)).max() < 1e-15
    assert np.abs(across.currents[:, :8].sum(axis=1)).max() > 9e-4
    assert np.linalg.matrix_rank(within.weights) == 14
    assert np.linalg.matrix_rank(across.weights) == 15
