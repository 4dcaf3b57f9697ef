# The challenge's 76 injections among the odd electrodes, and its 31 readings, for simulation.
kind: ktc2023
current: 1.45e-3  # A; the amplitude
