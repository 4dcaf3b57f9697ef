# Gauss-Newton on the full finite element model.
kind: fem
max_iterations: 40  # count
# Stop when the squared Newton decrement is below this share of the objective.
tolerance: null  # null is 0.01 for a log prior without total variation, and else 0.001
warm_start: true  # start each frame of a series from the one before
estimate_impedance: false  # estimate the contact impedances with the conductivity
