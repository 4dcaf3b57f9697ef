_target_: mine.gap_solver
damping: 3.0
