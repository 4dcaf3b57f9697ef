# An iterated extended Kalman filter on the reduced model, for a series. It learns its process noise.
kind: filter
smooth: false  # let later frames inform each image too; not for a live model
max_iterations: 40  # count, for each frame
estimate_impedance: false  # track the contact impedances with the conductivity
compiled: true  # use the compiled kernel where it applies; the result is the same within its tolerance
tolerance: 1.0e-3  # also for a log prior: the filter magnifies what the iteration leaves
