# @package _global_
# eit-runner experiment=eidors data.path=frames.mat data.reference=empty.mat
defaults:
  - override /mesh: disk
  - override /protocol: adjacent
  - override /prior: log_smooth
  - override /data: tank

compare_to_fem: false  # the full model is slow on a series
