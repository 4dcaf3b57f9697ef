# Gauss-Newton on the full finite element model.
kind: fem
max_iterations: 40  # count
# Stop when the squared Newton decrement is below this share of the objective.
tolerance: null  # null is 0.001 for a linear prior, and 0.01 for a log prior
warm_start: true  # start each frame of a series from the one before
estimate_impedance: false  # estimate the contact impedances with the conductivity
