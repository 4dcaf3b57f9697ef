"""The order that stands in for METIS's."""

import itertools
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve

from eit_runner.forward.electrode_model import ElectrodeModel
from eit_runner.forward.fronts import plan_fronts
from eit_runner.forward.ordering import _separator, dissection_order, geometric_order
from eit_runner.geometry.cylinder import cylinder_mesh
from eit_runner.geometry.disk import disk_mesh
from eit_runner.geometry.ring import electrode_ring
from tests.support import relative_error

RING = electrode_ring(0.1, 8, 0.03)
MESHES = [lambda: disk_mesh(RING, 1, 1500), lambda: cylinder_mesh(RING, 0.1, [0.05], 0.03, 2500)]


@pytest.mark.parametrize("make_mesh", MESHES)
def test_without_metis_the_fields_are_right_and_the_factor_nearly_as_small(
    make_mesh, monkeypatch, rng
):
    mesh = make_mesh()
    values = np.exp(rng.standard_normal(mesh.n_nodes)), np.full(8, 0.01)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pymetis", None)
        fem = ElectrodeModel(mesh)
    matrix = fem.matrix(*values)
    assert relative_error(fem.fields(*values), spsolve(matrix.tocsc(), fem.loads)) < 1e-9

    def entries(ordering):
        fronts = plan_fronts(matrix, ordering(matrix, fem.space.points))
        return sum(len(f.pivots) * (len(f.pivots) + len(f.border)) for f in fronts)

    assert entries(geometric_order) < 1.25 * entries(dissection_order)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sets(st.tuples(st.integers(0, 3), st.integers(4, 7))))
def test_a_separator_is_the_smallest_cover_that_a_search_finds(edges):
    def covers(vertices):
        return all(a in vertices or b in vertices for a, b in edges)

    graph = np.zeros((8, 8))
    for a, b in edges:
        graph[a, b] = graph[b, a] = 1
    found = _separator(sparse.csr_array(graph), np.arange(4), np.arange(4, 8))
    subsets = (each for size in range(5) for each in itertools.combinations(range(8), size))
    assert covers(found) and len(found) == len(next(filter(covers, subsets)))
