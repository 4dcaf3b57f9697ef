# The paper's two components.
relative: 0.01  # standard deviation as a share of each voltage
of_range: 0.001  # the same as a share of the largest minus the smallest voltage
absolute: 0.0  # the same in V
from_reference: false  # add the variance seen across the reference's frames
from_table: true  # a table's std column replaces all of the above
