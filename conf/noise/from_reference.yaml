# Noise measured on repeated empty-tank frames, with a floor for the model's own error.
relative: 0.002  # standard deviation as a share of each voltage
of_range: 0.0  # the same as a share of the largest minus the smallest voltage
absolute: 0.0  # the same in V
from_reference: true  # add the variance seen across the reference's frames
from_table: true  # a table's std column replaces all of the above
