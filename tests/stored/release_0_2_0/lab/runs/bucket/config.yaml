format_version: 1
choices:
  mesh: bucket
  protocol: adjacent
  prior: mine
  pod: shared
  noise: quiet
  data: bump
  solver: mine
seed: 3
compare_to_fem: false
workers: null
resume: false
objective: null
output_root: outputs
error_model:
  discretisation: false
  contact_impedance: false
  correlation: false
  impedance_std: 1.0
  samples: 200
susceptivity:
  std: null
  correlation_length: null
  sign: null
segmentation:
  enabled: false
  resistive: 1.3
  conductive: 1.3
  adaptation: 0.0
  min_area: 0.003
  significance: 0.0
report:
  export: []
  save_model: false
  bases: false
  sweep_figure: null
tracking:
  uri: null
  experiment: '2025_01'
pod:
  kind: shared
  n_sigma: 40
  n_u: 50
  samples: 60
  seed: 0
  approximation_error: true
  rotate_errors: false
  patches: null
  automatic:
    n_sigma: 0.99
    n_u: 0.76
    log_n_sigma: 0.999
    log_n_u: 0.985
    most_n_sigma: null
    most_patches: 400
mesh:
  kind: disk
  radius: 0.15
  height: 0.05
  n_electrodes: 8
  electrode_width: 0.02
  first_angle: 0.7853981633974483
  direction: clockwise
  electrode_angles: null
  contact_impedance: 0.0001
  elements: 300
  refinement: 3.5
protocol:
  kind: skip
  current: 0.001
  skip: 0
  measure_skip: 0
  measure_driven: true
  rings: null
  across_rings: true
prior:
  _target_: mine.prior
  length: 0.06
noise:
  relative: 0.004
  of_range: 0.0005
  absolute: 0.0
  background_drift: 0.0
  contact_drift: 0.0
  common_mode: 0.0
  from_reference: false
  from_table: true
  current_error: 0.0
  gain_error: 0.002
  leakage: 0.0
  electrode_error: 0.0
  referencing: fit
data:
  kind: simulated
  target:
    _target_: mine.target
    ratio: 2.0
    phase: 0.1
  background: null
  frames: 1
  turn: 0.0
  noise: {}
  noise_scale: 1.0
  impedance_std: 0.0
  current_error: 0.0
  gain_error: 0.0
  complex: false
  phase_error: 0.0
  contact_phase: 0.0
  reference: true
  reference_repeats: 20
  calibrate_impedance: each
  level: 1
  export: []
solver:
  _target_: mine.solver
  tolerance: 0.0001
