# @package _global_
# The box of Hamilton et al., Physiol. Meas. 43, 124001, measured with ACT5.
# eit-runner experiment=act5 data.path=target.mat data.reference=saline.mat
defaults:
  - override /mesh: box
  - override /protocol: adjacent
  - override /prior: log_smooth
  - override /data: tank

compare_to_fem: false  # the full model is slow in 3D
mesh:
  size: [0.17, 0.255, 0.17]  # m
  electrode_positions: [  # m; four on one end, three belts of eight, and four on the other end
    [0.0425, -0.1275, 0.0425], [-0.0425, -0.1275, 0.0425],
    [-0.0425, -0.1275, -0.0425], [0.0425, -0.1275, -0.0425],
    [0.0425, -0.085, 0.085], [-0.0425, -0.085, 0.085],
    [-0.085, -0.085, 0.0425], [-0.085, -0.085, -0.0425],
    [-0.0425, -0.085, -0.085], [0.0425, -0.085, -0.085],
    [0.085, -0.085, -0.0425], [0.085, -0.085, 0.0425],
    [0.0425, 0, 0.085], [-0.0425, 0, 0.085],
    [-0.085, 0, 0.0425], [-0.085, 0, -0.0425],
    [-0.0425, 0, -0.085], [0.0425, 0, -0.085],
    [0.085, 0, -0.0425], [0.085, 0, 0.0425],
    [0.0425, 0.085, 0.085], [-0.0425, 0.085, 0.085],
    [-0.085, 0.085, 0.0425], [-0.085, 0.085, -0.0425],
    [-0.0425, 0.085, -0.085], [0.0425, 0.085, -0.085],
    [0.085, 0.085, -0.0425], [0.085, 0.085, 0.0425],
    [0.0425, 0.1275, 0.0425], [-0.0425, 0.1275, 0.0425],
    [-0.0425, 0.1275, -0.0425], [0.0425, 0.1275, -0.0425]]
  electrode_width: 0.08  # m
  electrode_height: 0.08  # m
  elements: 6000  # about this many tetrahedra
prior:
  std: 0.5  # standard deviation of the natural logarithm
  correlation_length: 0.035  # m
pod:
  samples: 60  # each is a solve in 3D
