target:
  _target_: mine.target
  ratio: 2.0
  phase: 0.1
reference: true
reference_repeats: 20
