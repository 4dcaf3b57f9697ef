radius: 0.15
n_electrodes: 8
electrode_width: 0.02
elements: 300
first_angle: ${deg:45}
