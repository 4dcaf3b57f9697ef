# One potential basis for all currents, compressed in the energy norm.
kind: shared
n_sigma: null  # conductivity modes: a count, a share of the variance below 1, or null for automatic
n_u: null  # potential modes, the L - 1 of the mean included; a share applies to the rest
samples: 200  # prior samples for the basis and the error model
seed: 0  # of those samples
approximation_error: true  # model the error of the reduction
rotate_errors: false  # pod=shared, on an even ring with equal contacts: count each error at every turn
patches: null  # log priors: groups of cells that share one conductivity; null is 240 to 400
automatic:  # the shares that null stands for
  n_sigma: 0.99  # linear priors
  # n_u is a share of the energy that the mean's L - 1 modes leave, so it can be low. On the paper's
  # tank 0.76 gives 32 modes, whose error on the three cases is at most 3 % above the full model's
  # (23 modes: 10 %; 40 modes: 1.4 %). More modes cost time in every frame.
  n_u: 0.76  # linear priors
  log_n_sigma: 0.999  # log priors
  log_n_u: 0.985  # log priors
  most_n_sigma: null  # a limit on the count that the share gives
  most_patches: 400  # 3D takes this many, and 2D fewer where its modes need no more
