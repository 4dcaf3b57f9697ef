hydra:
  run:
    dir: ${output_root}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: /LAB/outputs/sweeps/search
    subdir: ${hydra.job.num}
  launcher:
    _target_: hydra._internal.core_plugins.basic_launcher.BasicLauncher
  sweeper:
    sampler:
      _target_: optuna.samplers.TPESampler
      seed: 0
      n_startup_trials: 10
    _target_: hydra_plugins.eit_runner_sweeper.OptunaSweeper
    mode: MULTIRUN
    n_trials: 2
    n_jobs: 1
    direction: null
    max_failure_rate: 1.0
    params: null
    study_name: null
    storage: null
  help:
    app_name: ${hydra.job.name}
    header: '${hydra.help.app_name} is powered by Hydra.

      '
    footer: 'Powered by Hydra (https://hydra.cc)

      Use --hydra-help to view Hydra specific help

      '
    template: '${hydra.help.header}

      == Configuration groups ==

      Compose your configuration from those groups (group=option)


      $APP_CONFIG_GROUPS


      == Config ==

      Override anything in the config (foo.bar=value)


      $CONFIG


      ${hydra.help.footer}

      '
  hydra_help:
    template: 'Hydra (${hydra.runtime.version})

      See https://hydra.cc for more info.


      == Flags ==

      $FLAGS_HELP


      == Configuration groups ==

      Compose your configuration from those groups (For example, append hydra/job_logging=disabled
      to command line)


      $HYDRA_CONFIG_GROUPS


      Use ''--cfg hydra'' to Show the Hydra config.

      '
    hydra_help: ???
  hydra_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  job_logging:
    version: 1
    root: null
    disable_existing_loggers: false
  env: {}
  mode: ${oc.select:hydra.sweeper.mode,null}
  searchpath: []
  callbacks:
    sweep:
      _target_: eit_runner.runner.sweep.SweepCallback
  output_subdir: null
  overrides:
    hydra:
    - hydra/sweeper=optuna
    - hydra.sweeper.n_trials=2
    - hydra.sweep.dir=outputs/sweeps/search
    - hydra.sweep.dir='/LAB/outputs/sweeps/search'
    task:
    - mesh.elements=300
    - mesh.n_electrodes=8
    - pod.samples=60
    - pod.n_u=50
    - protocol=adjacent
    - prior=log_mild
    - data=tank
    - compare_to_fem=false
    - data.reference=inputs/empty.csv
    - noise=paper
    - noise.relative=0.004
    - noise.of_range=0.0005
    - data.path=inputs/rod.csv
    - pod.n_sigma=range(30,41)
    - prior.std=interval(0.3,0.6)
    - objective=misfit.log_evidence
  job:
    name: eit-runner
    chdir: false
    override_dirname: compare_to_fem=false,data.path=inputs/rod.csv,data.reference=inputs/empty.csv,data=tank,mesh.elements=300,mesh.n_electrodes=8,noise.of_range=0.0005,noise.relative=0.004,noise=paper,objective=misfit.log_evidence,pod.n_sigma=range(30,41),pod.n_u=50,pod.samples=60,prior.std=interval(0.3,0.6),prior=log_mild,protocol=adjacent
    id: ???
    num: ???
    config_name: config
    env_set: {}
    env_copy: []
    config:
      override_dirname:
        kv_sep: '='
        item_sep: ','
        exclude_keys: []
  runtime:
    version: 1.3.8
    version_base: '1.3'
    cwd: /LAB
    config_sources:
    - path: hydra.conf
      schema: pkg
      provider: hydra
    - path: /LAB/eit-runner/conf
      schema: file
      provider: main
    - path: ''
      schema: structured
      provider: schema
    output_dir: ???
    choices:
      experiment: null
      solver: pod
      data: tank
      noise: paper
      pod: shared
      prior: log_mild
      protocol: adjacent
      mesh: paper
      hydra/env: default
      hydra/callbacks: null
      hydra/job_logging: none
      hydra/hydra_logging: none
      hydra/hydra_help: default
      hydra/help: default
      hydra/sweeper: optuna
      hydra/sweeper/sampler: tpe
      hydra/launcher: basic
      hydra/output: default
  verbose: false
seed: 0
compare_to_fem: false
workers: null
resume: false
objective: misfit.log_evidence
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
  kind: disk
  radius: 0.14
  height: 0.07
  n_electrodes: 8
  electrode_width: 0.025
  first_angle: ${deg:90}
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
  n_sigma: null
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
  kind: tank
  path: inputs/rod.csv
  reference: inputs/empty.csv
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
