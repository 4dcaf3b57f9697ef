# @package _global_
# eit-runner experiment=cylinder
defaults:
  - override /mesh: cylinder
  - override /protocol: opposite
  - override /prior: log_smooth

prior:
  correlation_length: 0.045  # m
pod:
  samples: 120  # each takes seconds in 3D
data:
  reference: true  # the empty tank cancels most of a 3D mesh's discretisation error
  calibrate_impedance: fixed  # the simulation's own values
  target:
    - {shape: sphere, center: [0.06, 0.03, 0.06], radius: 0.035, ratio: 0.2}  # m
    - {shape: sphere, center: [-0.05, -0.04, 0.14], radius: 0.035, ratio: 5.0}  # m
report:
  export: [vtu]  # for ParaView
