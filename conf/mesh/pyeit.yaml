# pyEIT's unit disk. Narrow electrodes stand in for its points.
defaults:
  - disk
  - _self_
radius: 1.0  # m
height: 1.0  # m
electrode_width: 0.03  # m
first_angle: ${deg:180}  # rad; electrode 1 is at 9 o'clock
