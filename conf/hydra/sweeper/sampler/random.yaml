# Independent random trials.
_target_: optuna.samplers.RandomSampler
seed: 0  # null draws other trials each time
