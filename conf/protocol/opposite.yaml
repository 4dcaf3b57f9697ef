# Current between opposite electrodes, as in the paper.
kind: opposite
current: 1.0e-3  # A; the amplitude
measure_skip: 0  # electrodes between the two of a voltage reading
measure_driven: true  # simulate readings on current-carrying electrodes too
