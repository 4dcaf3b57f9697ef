format_version: 1
choices:
  mesh: paper
  protocol: adjacent
  prior: log_mild
  pod: shared
  noise: paper
  data: simulated
  solver: pod
seed: 0
compare_to_fem: true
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
  std: 0.2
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
  experiment: eit-runner
mesh:
  kind: disk
  radius: 0.14
  height: 0.07
  n_electrodes: 8
  electrode_width: 0.025
  first_angle: 1.5707963267948966
  direction: clockwise
  electrode_angles: null
  contact_impedance: 1.0e-06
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
  kind: gaussian
  logarithmic: true
  mean: 0.0003
  std: 0.4
  correlation_length: 0.045
  vertical_correlation_length: null
  smoothness: null
  max_modes: 600
  sharpening: 0.0
  total_variation: 0.0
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
  gain_error: 0.0
  leakage: 0.0
  electrode_error: 0.0
  referencing: subtract
data:
  kind: simulated
  target:
  - shape: disk
    center:
    - -0.06
    - 0
    radius: 0.04
    ratio: 0.5
  - shape: disk
    center:
    - 0.06
    - 0
    radius: 0.04
    ratio: 1.4
    susceptivity: 5.0e-05
    frames:
    - 2
    - 2
  - shape: disk
    center:
    - 0.06
    - 0
    radius: 0.04
    ratio: 1.8
    susceptivity: 0.0001
    frames:
    - 3
    - 3
  background: null
  frames: 3
  turn: 0.0
  noise: {}
  noise_scale: 1.0
  impedance_std: 0.0
  current_error: 0.0
  gain_error: 0.0
  complex: true
  phase_error: 0.02
  contact_phase: 0.0
  reference: true
  reference_repeats: 3
  calibrate_impedance: each
  level: 1
  export:
  - csv
solver:
  kind: pod
  max_iterations: 40
  tolerance: null
  warm_start: true
  estimate_impedance: false
  reuse: null
  full_steps: 0
  compiled: true
