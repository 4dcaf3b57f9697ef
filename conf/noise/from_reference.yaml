# Noise measured on repeated empty-tank frames, with a floor for the model's own error.
defaults:
  - paper
  - _self_
relative: 0.002  # standard deviation as a share of each voltage
of_range: 0.0  # standard deviation as a share of the largest minus the smallest voltage
from_reference: true  # add the variance seen across the reference's frames
