relative: 0.004
of_range: 0.0005
gain_error: 0.002
referencing: fit
