_target_: mine.solver
tolerance: 1.0e-4
