format_version: 1
name: optuna
best_params:
  pod.n_sigma: 40
  prior.std: 0.4086
best_value: -20.33976872804908
