# Sharp objects with outlines and levels, fitted with the full model from the reduced estimate.
kind: outline
roughness: 0.2  # how far an outline departs from an ellipse under the prior, in its radii
detail: 0.8  # the correlation length of that departure, in radii
# For the next three, null suits the prior: the first value for a sharpened one, else the second.
texture: null  # 0.1 or 0.35; unevenness that is allowed for, over the smooth image's mean contrast
price: null  # 20 or 12; what one more object must gain, in twice the log evidence
pull: null  # 15 or 0; how firmly a level stays at insulator or metal until the data rule that out
max_solves: 400  # about the most solves of the full model for a frame
credibility: 0.95  # the probability within the intervals of objects.csv
