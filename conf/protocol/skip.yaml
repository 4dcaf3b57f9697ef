# Current between electrodes a fixed distance apart.
kind: skip
current: 1.0e-3  # A; the amplitude
skip: 2  # electrodes between source and sink
measure_skip: 0  # electrodes between the two of a voltage reading
measure_driven: true  # simulate readings on current-carrying electrodes too
rings: null  # rings of equal size that the pattern repeats in; null is those of the mesh
across_rings: true  # with several rings: also drive and read between neighbouring rings
