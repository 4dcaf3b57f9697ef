# A cylinder of tetrahedra with rings of rectangular electrodes. The floor is at z = 0.
defaults:
  - paper
  - _self_
kind: cylinder
height: 0.2  # m
n_electrodes: 32  # in all rings together, numbered ring after ring
ring_heights: [0.06, 0.14]  # m; the centre of each ring
electrode_height: 0.03  # m
contact_impedance: 1.0e-4  # ohm m^2; one value or a list; a tank's is calibrated
elements: 38000  # about this many tetrahedra
refinement: 2.0  # times as many elements in the mesh that simulates data
