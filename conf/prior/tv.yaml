# Total variation on a sharpened field: for objects of any contrast in a flat background.
defaults:
  - matern
  - _self_
std: 0.4  # standard deviation of the field, whose cube is about the log conductivity ratio
smoothness: 2.5  # Matérn order
max_modes: 150  # the most modes that describe the prior
sharpening: 0.97  # 0 to 0.99: flattens the background and saturates objects
total_variation: 5.0  # weight of the total variation penalty, on the mean gradient times the diameter
