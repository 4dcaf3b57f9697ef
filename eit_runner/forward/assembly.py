"""The integrals of the complete electrode model: P1 conductivity and P2 potential.

The weak form is that of Somersalo, Cheney and Isaacson, "Existence and uniqueness for electrode
models for electric current computed tomography", 1992.
"""

from typing import Any

import numpy as np
import skfem
from scipy import sparse

from eit_runner.arrays import Floats, Indices
from eit_runner.geometry.mesh import Mesh
from eit_runner.geometry.repair import require_one_body

# For each dimension: the mesh type, the conductivity's element and the potential's.
_SPACES = {
    2: (skfem.MeshTri, skfem.ElementTriP1, skfem.ElementTriP2),
    3: (skfem.MeshTet, skfem.ElementTetP1, skfem.ElementTetP2),
}


@skfem.BilinearForm
def _mass(u: Any, v: Any, _: Any) -> Any:
    return u * v


class Discretisation:
    """The finite element spaces on a mesh.

    The unknowns are the P2 potential's degrees of freedom, the mesh nodes first, followed by one
    potential for each electrode. Every integral includes the slab height.

    Attributes:
        cell_unknowns: The unknowns of each cell, (cells, local). A triangle has 6, a
            tetrahedron 10.
        points: Where each potential unknown sits, (unknowns - electrodes, d), m.
        n_unknowns: The size of the system.
    """

    def __init__(self, mesh: Mesh) -> None:
        # Too slow to check for every Mesh, but the system would be singular or wrong otherwise.
        require_one_body("mesh", mesh.nodes, mesh.cells)
        mesh_type, linear, quadratic = _SPACES[mesh.dimension]
        self.mesh = mesh
        self._skfem_mesh = mesh_type(
            np.ascontiguousarray(mesh.nodes.T), np.ascontiguousarray(mesh.cells.T)
        )
        self._linear = linear()
        self._quadratic = quadratic()
        # Products of two P2 gradients are quadratic, so this rule is exact for them.
        self._basis = skfem.Basis(self._skfem_mesh, self._quadratic, intorder=2)
        self.cell_unknowns: Indices = self._basis.element_dofs.T.astype(np.int64)
        self.points: Floats = self._basis.doflocs.T
        self.n_unknowns = len(self.points) + mesh.n_electrodes

    def weighted_gradients(self) -> Floats:
        """Return G, with ``GᵀG`` a cell's stiffness matrix at 1 S/m.

        G holds the basis functions' gradients at the quadrature points, times the roots of the
        quadrature weights, (cells, quadrature points * d, local).
        """
        gradients = np.array([function[0].grad for function in self._basis.basis])
        gradients *= np.sqrt(self.mesh.height * self._basis.dx)
        local, _, cells, _ = gradients.shape
        return gradients.transpose(2, 3, 1, 0).reshape(cells, -1, local)

    def nodal_stiffness(self) -> tuple[Indices, Floats]:
        """Return each cell's corners, and ``∫ φ_k ∇ψ_i·∇ψ_j``, (cells, corners, local, local).

        φ_k is the conductivity's hat function at corner k, and the ψ are the potential's basis.
        """
        # Order 4 where 3 would do: skfem's rules of order 3 for tetrahedra are not exact to 3.
        potential = skfem.Basis(self._skfem_mesh, self._quadratic, intorder=4)
        hat_values = np.array(
            [self._linear.lbasis(potential.X, k)[0] for k in range(self._skfem_mesh.t.shape[0])]
        )
        gradients = np.array([function[0].grad for function in potential.basis])
        local, dimension, cells, _ = gradients.shape
        gradients = gradients.transpose(2, 0, 3, 1).reshape(cells, local, -1)
        blocks = []
        for hat in hat_values:
            weights = np.repeat(self.mesh.height * potential.dx * hat, dimension, axis=1)
            blocks.append((gradients * weights[:, None]) @ gradients.transpose(0, 2, 1))
        return self._skfem_mesh.t.T.astype(np.int64), np.stack(blocks, axis=1)

    def contact_matrices(self) -> list[sparse.coo_array]:
        """Return ``∫ (u - U_l)(v - V_l) dS`` over each electrode l, (unknowns, unknowns), m²."""
        facets = self._electrode_facet_numbers()
        matrices = []
        for electrode in range(self.mesh.n_electrodes):
            surface = skfem.FacetBasis(
                self._skfem_mesh,
                self._quadratic,
                facets=facets[self.mesh.electrode_of_facet == electrode],
                dofs=self._basis.dofs,
                disable_doflocs=True,
            )
            mass = sparse.coo_array(self.mesh.height * _mass.assemble(surface))
            # With the surface mass matrix M, the blocks are [[M, -M 1], [-1ᵀ M, 1ᵀ M 1]].
            electrode_unknown = np.full(mass.nnz, len(self.points) + electrode)
            rows = np.concatenate([mass.row, mass.row, electrode_unknown, electrode_unknown])
            columns = np.concatenate([mass.col, electrode_unknown, mass.col, electrode_unknown])
            values = np.concatenate([mass.data, -mass.data, -mass.data, mass.data])
            matrix = sparse.coo_array((values, (rows, columns)), shape=(self.n_unknowns,) * 2)
            matrix.sum_duplicates()
            matrices.append(matrix)
        return matrices

    def _electrode_facet_numbers(self) -> Indices:
        """Return scikit-fem's index of each of the mesh's ``electrode_facets``."""
        boundary = self._skfem_mesh.boundary_facets()
        corners = np.sort(self._skfem_mesh.facets[:, boundary].T, axis=1)
        number_of = dict(zip(map(tuple, corners.tolist()), boundary, strict=True))
        wanted = np.sort(self.mesh.electrode_facets, axis=1).tolist()
        return np.array([number_of[tuple(facet)] for facet in wanted])
