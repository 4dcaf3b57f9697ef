# Current from each electrode in turn into one and the same sink.
kind: common_sink
current: 1.0e-3  # A; the amplitude
sink: 1  # the electrode that is every injection's sink
measure_skip: 0  # electrodes between the two of a voltage reading
