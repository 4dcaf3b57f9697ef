# Random objects at all seven KTC2023 levels, measured with the faults of that challenge's instrument.
defaults:
  - simulated
  - _self_
target: inclusions  # one to four objects, resistive or conductive, convex or not
background: 0.016  # S/m
frames: 210  # count; each frame has a new phantom
level: [1, 2, 3, 4, 5, 6, 7]  # KTC2023 difficulty; successive frames cycle through these
reference: true  # an empty tank is simulated too
calibrate_impedance: common  # as for the real files
impedance_std: 1.0  # standard deviation of the true log contact impedances
current_error: 0.035  # standard deviation of each injection's true current
gain_error: 0.015  # standard deviation of each channel's gain
noise:  # the true noise, which is smaller than the inversion's allowance for model errors
  relative: 0.002  # share of each voltage
  of_range: 0.0002  # share of the range
  background_drift: 0.04  # share of the conductance
  contact_drift: 0.003  # share of largest voltage / current
