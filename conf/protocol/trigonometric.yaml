# Cosine and sine patterns on all electrodes at once.
kind: trigonometric
current: 1.0e-3  # A; the amplitude
measure_skip: 0  # electrodes between the two of a voltage reading
measure_driven: true  # simulate readings on current-carrying electrodes too
