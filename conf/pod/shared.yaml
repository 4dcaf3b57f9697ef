# One potential basis for all currents, compressed in the energy norm.
kind: shared
n_sigma: null  # conductivity modes: a count, a share of the variance below 1, or null for automatic
n_u: null  # potential modes, likewise. A count includes the mean's L - 1, for L electrodes; a share applies to the rest
samples: 200  # prior samples for the basis and the error model
seed: 0  # random seed of those samples
approximation_error: true  # model the error of the reduction
rotate_errors: false  # pod=shared, on an even ring with equal contacts: also use every rotation of each error sample
patches: null  # log priors: groups of cells that share one conductivity; null is 240 to 400
automatic:  # the shares that null stands for
  n_sigma: 0.99  # for a linear prior
  # n_u is a share of the energy that the mean's L - 1 modes leave, so it can be low. On the paper's
  # tank 0.76 gives 32 modes, whose error on the three cases is at most 3 % above the full model's
  # (23 modes: 10 %; 40 modes: 1.4 %). More modes cost time in every frame.
  n_u: 0.76  # for a linear prior
  log_n_sigma: 0.999  # n_sigma for a log prior
  log_n_u: 0.985  # n_u for a log prior
  most_n_sigma: null  # the most conductivity modes that an automatic share may give
  most_patches: 400  # the most automatic patches: 3D takes this many, and 2D only as many as its modes need
