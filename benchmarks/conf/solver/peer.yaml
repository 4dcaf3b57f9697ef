# pyEIT under the runner. benchmarks/baseline.py has the other keys, which a sweep adds with +.
_target_: benchmarks.baseline.solver
vectorised: true  # the images are the same, and the sweep is several times quicker
