# Current between electrodes a fixed distance apart.
kind: skip
current: 1.0e-3  # A; the amplitude
skip: 2  # electrodes between source and sink
measure_skip: 0  # electrodes between the two of a voltage reading
measure_driven: true  # simulate readings on current-carrying electrodes too
