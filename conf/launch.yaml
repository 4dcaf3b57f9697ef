# Hydra's own settings. The runner writes config.yaml and reports progress itself.
defaults:
  - _self_
  - override hydra/sweeper: grid
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

hydra:
  mode: ${oc.select:hydra.sweeper.mode,null}
  output_subdir: null
  job:
    name: eit-runner
    chdir: false
  run:
    dir: ${output_root}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${output_root}/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
    subdir: ${hydra.job.num}
  callbacks:
    sweep:
      _target_: eit_runner.runner.sweep.SweepCallback
