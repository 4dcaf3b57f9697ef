# Files of the Kuopio Tomography Challenge 2023.
defaults:
  - tank
  - _self_
calibrate_impedance: common  # its channel errors would pass for differences between the contacts
diagnosis: warn  # the format is fixed, and a large object at the wall can look like a fault
