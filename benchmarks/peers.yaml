# Written by: python -m benchmarks.tune_peers
simulated:
  jac:
    settings:
      normalised: false
      regularisation: 0.1
      exponent: 0.5
      own_currents: false
      spacing: 0.1
    display:
      scale: 0.928
      adaptation: 0.0
      centred: true
      threshold: 0.1
      resistive: 1.41
      conductive: 2.24
      min_area: 0.007
    jobs: 9
    tuning_error: 0.5784
  greit:
    settings:
      normalised: false
      regularisation: 0.1
      exponent: 0.5
      own_currents: false
      blur: 0.05
      spacing: 0.1
    display:
      scale: 0.644
      adaptation: 0.5
      centred: false
      threshold: 0.2
      resistive: 1.41
      conductive: 2.52
      min_area: 0.007
    jobs: 11
    tuning_error: 0.5876
  gn:
    settings:
      regularisation: 0.1
      exponent: 0.5
      own_currents: false
      iterations: 3
      decay: 1.0
      spacing: 0.1
    display:
      scale: 1.08
      adaptation: 0.0
      centred: false
      threshold: 0.1
      resistive: 1.78
      conductive: 2.24
      min_area: 0.007
    jobs: 11
    tuning_error: 0.551
ktc2023:
  jac:
    settings:
      normalised: false
      regularisation: 0.03
      exponent: 0.5
      own_currents: false
      spacing: 0.1
    display:
      scale: 2.9
      adaptation: 0.5
      centred: false
      threshold: 0.0
      resistive: 2.52
      conductive: 3.17
      min_area: 0.012
    jobs: 11
    tuning_error: 0.2517
  greit:
    settings:
      normalised: true
      regularisation: 0.3
      exponent: 0.5
      own_currents: false
      blur: 0.05
      spacing: 0.14
    display:
      scale: 2.41
      adaptation: 0.5
      centred: true
      threshold: 0.0
      resistive: 2.24
      conductive: 2.83
      min_area: 0.007
    jobs: 20
    tuning_error: 0.2651
  gn:
    settings:
      regularisation: 0.03
      exponent: 0.5
      own_currents: false
      iterations: 3
      decay: 1.0
      spacing: 0.1
    display:
      scale: 2.71
      adaptation: 0.0
      centred: false
      threshold: 0.0
      resistive: 2.0
      conductive: 2.52
      min_area: 0.012
    jobs: 12
    tuning_error: 0.2228
