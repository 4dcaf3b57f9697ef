# @package _global_
# eit-runner experiment=ktc2023_tuning
# Any key can be swept too: eit-runner experiment=ktc2023_tuning prior.scale=1 noise.relative=0.01,0.03
defaults:
  - ktc2023
  - override /data: phantoms
  - _self_

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      prior.scale: 0.7,1.0,1.4
