# Every combination of the swept values, like Hydra's basic sweeper.
_target_: hydra_plugins.eit_runner_sweeper.GridSweeper
max_batch_size: null  # jobs handed to the launcher at once; null is all
params: null  # swept keys and their values, as an experiment file sets them
