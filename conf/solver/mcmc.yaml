# Hamiltonian Monte Carlo on the reduced model. The keys of solver=fem steer the search for the mode.
defaults:
  - fem
  - _self_
kind: mcmc
chains: 4  # count
draws: 500  # draws of each chain
warmup: 150  # earlier draws of each chain, which only tune the sampler
target_acceptance: 0.8  # higher takes shorter steps, which cures divergences
max_steps: 64  # the most leapfrog steps for a draw
seed: null  # random seed of the chains; null is the top-level seed
credibility: 0.95  # the probability within the credible intervals
saved_draws: 100  # each chain is thinned to at most this many for samples.nc
