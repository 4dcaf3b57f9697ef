defaults:
  - mesh: bucket
  - protocol: adjacent
  - prior: mine
  - noise: quiet
  - data: bump
  - solver: mine
seed: 3
compare_to_fem: false
pod: {n_sigma: 40, n_u: 50, samples: 60}
tracking: {experiment: 2025_01}
