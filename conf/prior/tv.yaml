# Total variation on a wide, rough Gaussian: for objects of any contrast with sharp edges.
defaults:
  - matern
  - _self_
std: 0.5  # of the natural logarithm
total_variation: 60.0  # weight of the mean gradient times the diameter
