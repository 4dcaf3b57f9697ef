# The paper's construction: a mean and a basis for each injection. It needs a linear prior.
defaults:
  - shared
  - _self_
kind: paper
n_sigma: 0.99  # conductivity modes: a count, or a share of the variance below 1
n_u: 0.99  # potential modes for each injection, likewise
samples: 7500  # prior samples for the bases and the error model
