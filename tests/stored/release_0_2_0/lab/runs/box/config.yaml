format_version: 1
choices:
  mesh: box
  protocol: adjacent
  prior: log_mild
  pod: shared
  noise: paper
  data: tank
  solver: pod
seed: 0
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
  experiment: eit-runner
mesh:
  kind: box
  size:
  - 0.2
  - 0.2
  - 0.1
  electrode_positions:
  - - 0
    - 0.1
    - 0
  - - 0.1
    - 0.05
    - 0
  - - 0.1
    - -0.05
    - 0
  - - 0
    - -0.1
    - 0
  - - -0.1
    - -0.05
    - 0
  - - -0.1
    - 0.05
    - 0
  electrode_width: 0.06
  electrode_height: 0.06
  n_electrodes: null
  contact_impedance: 0.0001
  elements: 600
  refinement: 2.0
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
  n_sigma: 10
  n_u: 12
  samples: 20
  seed: 0
  approximation_error: true
  rotate_errors: false
  patches: 20
  automatic:
    n_sigma: 0.99
    n_u: 0.76
    log_n_sigma: 0.999
    log_n_u: 0.985
    most_n_sigma: null
    most_patches: 400
noise:
  relative: 0.01
  of_range: 0.001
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
  kind: tank
  path: /LAB/inputs/box_measurement.mat
  reference: /LAB/inputs/box_reference.mat
  truth: null
  frames: null
  reference_frames: null
  level: 1
  dead_electrodes: []
  use_driven: null
  clip_level: null
  polarity: 1
  magnitudes: false
  complex: false
  order: fixed
  potentials: null
  values: null
  along: null
  reference_along: null
  parts: null
  interleaved: null
  leading: null
  pattern: null
  channel_group: null
  background: 1.0
  frequency: null
  frequency_base: null
  frequency_region: null
  variable: null
  reference_variable: null
  currents_variable: null
  pattern_variable: null
  current_unit: null
  voltage_unit: null
  decimal: null
  calibrate_impedance: each
  diagnosis: stop
  case: null
  archive: https://zenodo.org/records/1203914/files/data_mat_files.zip
  archive_md5: ad9f03325cafc9aae8c0149927de8e06
solver:
  kind: pod
  max_iterations: 40
  tolerance: null
  warm_start: true
  estimate_impedance: false
  reuse: null
  full_steps: 0
  compiled: true
