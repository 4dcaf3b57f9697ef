"""The containers that readers and simulations fill: frames of voltages, and data sets."""
