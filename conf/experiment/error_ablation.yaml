# @package _global_
# eit-runner experiment=error_ablation
compare_to_fem: false  # the error models are the subject here
mesh:
  elements: 300  # deliberately coarse
  refinement: 28  # the data still comes from about 8,400 elements
  contact_impedance: 2.0  # ohm m^2; large enough to matter in water this pure
data:
  target: prior_sample  # a new one in each frame
  frames: 40  # targets
  impedance_std: 0.5  # the true impedances are this far off, in their logarithm
error_model:
  impedance_std: 0.5  # the inversion knows only that
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      pod.approximation_error: false,true
      error_model.discretisation: false,true
      error_model.contact_impedance: false,true
