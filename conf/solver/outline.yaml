# Sharp objects with outlines and levels, fitted with the full model from the reduced estimate.
kind: outline
roughness: 0.2  # how far an outline departs from an ellipse under the prior, in its radii
detail: 0.8  # the correlation length of that departure, in radii
# How uneven background and objects may be, as a share of the smooth image's mean contrast.
texture: null  # null is 0.1 for prior=inclusions, and 0.35 for the others
# How firmly a level stays at insulator or metal until the data rule that out.
pull: null  # null is 15 for prior=inclusions, and 0 for the others
price: 20.0  # what one more object must gain, in twice the log evidence
max_solves: 400  # about the most solves of the full model for a frame
credibility: 0.95  # the probability within the intervals of objects.csv
