import math

import numpy as np
import pytest

from eit_runner import InputError, box_mesh, cylinder_mesh_at
from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.geometry.repair import checked_cells
from eit_runner.geometry.simplices import simplex_measures

SIZE = np.array([0.3, 0.2, 0.1])


def resistance(mesh, conductivity, impedance):
    fem = ElectrodeModel(mesh)
    fields = fem.fields(np.full(mesh.n_nodes, conductivity), np.full(2, impedance))
    return 2 * fem.response(fields)[0]  # the unit current pattern is (1, -1) / √2


@pytest.mark.parametrize(("axis", "sides"), [(0, (0.2, 0.1)), (1, (0.3, 0.1)), (2, (0.3, 0.2))])
def test_a_box_between_plates_has_the_resistance_of_a_bar(axis, sides):
    end = np.eye(3)[axis] * SIZE / 2
    mesh = box_mesh(SIZE, [end, -end], *sides, 300)
    expected = (SIZE[axis] / 0.5 + 2 * 0.01) / math.prod(sides)
    assert resistance(mesh, 0.5, 0.01) == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
def test_small_electrodes_have_the_spreading_resistance_of_squares():
    # A square of side a on a half-space has 0.434 / (σ a), from the capacitance of a square plate.
    mesh = box_mesh([1, 1, 1], [[0.5, 0.03, 0.02], [-0.02, 0.04, -0.5]], 0.004, 0.004, 6000)
    assert resistance(mesh, 1.0, 1e-7) == pytest.approx(2 * 0.434 / 0.004, rel=0.1)


def test_electrodes_on_every_face_of_a_box(rng):
    centres = rng.uniform(-0.25, 0.25, (6, 3)) * SIZE
    for face, centre in enumerate(centres):
        centre[face // 2] = (-1) ** face * SIZE[face // 2] / 2
    widths, heights = rng.uniform(0.005, 0.04, (2, 6))
    mesh = box_mesh(SIZE, centres, widths, heights, 4000)
    assert mesh.electrode_areas == pytest.approx(widths * heights, rel=2e-3)
    assert mesh.electrode_centres == pytest.approx(centres, abs=2e-5)
    assert len(checked_cells("box", mesh.nodes, mesh.cells)) == pytest.approx(4000, rel=0.3)
    assert mesh.cell_measures.sum() == pytest.approx(0.006)
    # A hanging node would leave boundary facets inside.
    assert simplex_measures(mesh.nodes, mesh.boundary_facets).sum() == pytest.approx(0.22)
    on_lid = mesh.nodes[mesh.electrode_facets[mesh.electrode_of_facet == 4]].reshape(-1, 3)
    assert np.ptp(on_lid, axis=0) == pytest.approx([widths[4], heights[4], 0], abs=2e-5)


def test_staggered_electrodes_on_a_cylinder_and_its_floor_and_lid():
    wall = [(0.15 * math.cos(k), 0.15 * math.sin(k), 0.1 + 0.1 * (k % 2)) for k in range(6)]
    centres, widths = np.array([*wall, (0, 0, 0), (0.05, 0, 0.3)]), [0.006] * 5 + [0.1] * 3
    mesh = cylinder_mesh_at(0.15, 0.3, centres, widths, 0.01, 5000)
    assert mesh.electrode_areas == pytest.approx(0.01 * np.array(widths), rel=5e-3)
    assert mesh.electrode_centres == pytest.approx(centres, abs=4e-3)
    assert mesh.cell_measures.sum() == pytest.approx(math.pi * 0.15**2 * 0.3, rel=0.015)
    surface = simplex_measures(mesh.nodes, mesh.boundary_facets).sum()
    assert surface == pytest.approx(math.tau * 0.15 * 0.45, rel=0.01)


@pytest.mark.parametrize(
    ("second", "width", "message"),
    [
        ([0.15, 0.01, 0], 0.02, "electrodes 1 and 2 overlap"),
        ([0.15, 0.02, 0], 0.02, "electrodes 1 and 2 overlap or touch"),
        ([15, 0, 0], 0.02, "electrode 2 lies 14.8 m outside"),
        ([0, 0, 0], 0.02, "electrode 2 lies 0.05 m inside"),
        ([0.15, 0.095, 0], 0.02, "electrode 2 is 0.005 m too large"),
        ([-0.15, 0], 0.02, "points of 3 coordinates"),
        ([-0.15, 0, 0], [0.02] * 3, "electrode_width does not suit 2"),
        ([-0.15, 0, 0], 1e-12, "electrode_width does not suit 2"),
    ],
)
def test_misplaced_electrodes_are_named(second, width, message):
    with pytest.raises(InputError, match=message):
        box_mesh(SIZE, [[0.15, 0, 0], second], width, 0.02, 300)
