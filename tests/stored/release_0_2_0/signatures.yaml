Cache:
- {name: folder, kind: POSITIONAL_OR_KEYWORD}
- {name: threads, kind: POSITIONAL_OR_KEYWORD, default: 1}
Estimate:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: prior, kind: POSITIONAL_OR_KEYWORD}
- {name: conductivity, kind: POSITIONAL_OR_KEYWORD}
- {name: status, kind: POSITIONAL_OR_KEYWORD}
- {name: seconds, kind: POSITIONAL_OR_KEYWORD}
- {name: find_uncertainty, kind: POSITIONAL_OR_KEYWORD}
- {name: find_misfit, kind: POSITIONAL_OR_KEYWORD}
- {name: find_flags, kind: POSITIONAL_OR_KEYWORD}
- {name: history, kind: POSITIONAL_OR_KEYWORD, default: <factory>}
- {name: parameters, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: find_evidence, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: findings, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: susceptivity, kind: POSITIONAL_OR_KEYWORD, default: null}
Estimate.plot:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: ax, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: options, kind: VAR_KEYWORD}
GaussNewton:
- {name: max_iterations, kind: POSITIONAL_OR_KEYWORD, default: 40}
- {name: tolerance, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: warm_start, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: reuse, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: compiled, kind: POSITIONAL_OR_KEYWORD, default: true}
GaussNewton.estimate:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
GaussNewton.run:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: frames, kind: POSITIONAL_OR_KEYWORD}
HamiltonianMonteCarlo:
- {name: chains, kind: POSITIONAL_OR_KEYWORD, default: 4}
- {name: draws, kind: POSITIONAL_OR_KEYWORD, default: 500}
- {name: warmup, kind: POSITIONAL_OR_KEYWORD, default: 150}
- {name: target_acceptance, kind: POSITIONAL_OR_KEYWORD, default: 0.8}
- {name: max_steps, kind: POSITIONAL_OR_KEYWORD, default: 64}
- {name: seed, kind: POSITIONAL_OR_KEYWORD, default: 0}
- {name: credibility, kind: POSITIONAL_OR_KEYWORD, default: 0.95}
- {name: resistive, kind: POSITIONAL_OR_KEYWORD, default: 1.3}
- {name: conductive, kind: POSITIONAL_OR_KEYWORD, default: 1.3}
- {name: search, kind: POSITIONAL_OR_KEYWORD, default: <factory>}
- {name: progress, kind: POSITIONAL_OR_KEYWORD, default: null}
HamiltonianMonteCarlo.estimate:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
HamiltonianMonteCarlo.run:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: frames, kind: POSITIONAL_OR_KEYWORD}
KalmanFilter:
- {name: smooth, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: search, kind: POSITIONAL_OR_KEYWORD, default: <factory>}
KalmanFilter.estimate:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
KalmanFilter.run:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: frames, kind: POSITIONAL_OR_KEYWORD}
- {name: times, kind: POSITIONAL_OR_KEYWORD, default: null}
Mesh:
- {name: nodes, kind: POSITIONAL_OR_KEYWORD}
- {name: cells, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_facets, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_of_facet, kind: POSITIONAL_OR_KEYWORD}
- {name: height, kind: POSITIONAL_OR_KEYWORD, default: 1.0}
ModelErrors:
- {name: finer_mesh, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: contact_impedance, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: correlation, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: impedance_std, kind: POSITIONAL_OR_KEYWORD, default: 1.0}
- {name: samples, kind: POSITIONAL_OR_KEYWORD, default: 200}
Noise:
- {name: relative, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: of_range, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: absolute, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: background_drift, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: contact_drift, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: common_mode, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: from_reference, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: from_table, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: current_error, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: gain_error, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: leakage, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: electrode_error, kind: POSITIONAL_OR_KEYWORD, default: 0.0}
- {name: referencing, kind: POSITIONAL_OR_KEYWORD, default: subtract}
OneStep:
- {name: max_iterations, kind: POSITIONAL_OR_KEYWORD, default: 40}
- {name: tolerance, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: warm_start, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: reuse, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: compiled, kind: POSITIONAL_OR_KEYWORD, default: true}
OneStep.estimate:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
OneStep.run:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: frames, kind: POSITIONAL_OR_KEYWORD}
Outlines:
- {name: full, kind: POSITIONAL_OR_KEYWORD}
- {name: roughness, kind: POSITIONAL_OR_KEYWORD, default: 0.2}
- {name: detail, kind: POSITIONAL_OR_KEYWORD, default: 0.8}
- {name: texture, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: price, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: pull, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: max_solves, kind: POSITIONAL_OR_KEYWORD, default: 400}
- {name: credibility, kind: POSITIONAL_OR_KEYWORD, default: 0.95}
- {name: first, kind: POSITIONAL_OR_KEYWORD, default: <factory>}
Outlines.estimate:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
Outlines.run:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: frames, kind: POSITIONAL_OR_KEYWORD}
PaperPOD:
- {name: n_sigma, kind: POSITIONAL_OR_KEYWORD, default: 0.99}
- {name: n_u, kind: POSITIONAL_OR_KEYWORD, default: 0.99}
- {name: samples, kind: POSITIONAL_OR_KEYWORD, default: 7500}
- {name: seed, kind: POSITIONAL_OR_KEYWORD, default: 0}
- {name: approximation_error, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: rotate_errors, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: patches, kind: POSITIONAL_OR_KEYWORD, default: null}
- name: automatic
  kind: POSITIONAL_OR_KEYWORD
  default: {n_sigma: 0.99, n_u: 0.76, log_n_sigma: 0.999, log_n_u: 0.985, most_n_sigma: null, most_patches: 400}
Posterior:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: prior, kind: POSITIONAL_OR_KEYWORD}
- {name: protocol, kind: POSITIONAL_OR_KEYWORD}
- {name: model, kind: POSITIONAL_OR_KEYWORD}
- {name: errors, kind: POSITIONAL_OR_KEYWORD}
- {name: model_error, kind: POSITIONAL_OR_KEYWORD}
- {name: checks, kind: POSITIONAL_OR_KEYWORD}
- {name: n_sigma, kind: POSITIONAL_OR_KEYWORD}
- {name: n_u, kind: POSITIONAL_OR_KEYWORD, default: null}
Posterior.conductivity:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: parameters, kind: POSITIONAL_OR_KEYWORD}
Posterior.gradient:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: parameters, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
Posterior.log_density:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: parameters, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
Posterior.voltages:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: parameters, kind: POSITIONAL_OR_KEYWORD}
Problem:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: prior, kind: POSITIONAL_OR_KEYWORD}
- {name: protocol, kind: POSITIONAL_OR_KEYWORD}
- {name: reference, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: frames, kind: KEYWORD_ONLY, default: null}
- {name: noise, kind: KEYWORD_ONLY, default: auto}
- {name: contact_impedance, kind: KEYWORD_ONLY, default: 0.0001}
- {name: calibrate_impedance, kind: KEYWORD_ONLY, default: each}
- {name: estimate_impedance, kind: KEYWORD_ONLY, default: false}
- {name: model_errors, kind: KEYWORD_ONLY, default: null}
- {name: pod, kind: KEYWORD_ONLY, default: null}
- {name: store, kind: KEYWORD_ONLY, default: null}
- {name: susceptivity, kind: KEYWORD_ONLY, default: null}
Problem.full:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
Problem.jacobian:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: conductivity, kind: POSITIONAL_OR_KEYWORD}
Problem.reduce:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: pod, kind: POSITIONAL_OR_KEYWORD, default: null}
Problem.voltages:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: conductivity, kind: POSITIONAL_OR_KEYWORD}
Protocol:
- {name: currents, kind: POSITIONAL_OR_KEYWORD}
- {name: injection, kind: POSITIONAL_OR_KEYWORD}
- {name: weights, kind: POSITIONAL_OR_KEYWORD}
Protocol.select:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: keep, kind: POSITIONAL_OR_KEYWORD}
ReducedModel:
- {name: content, kind: POSITIONAL_OR_KEYWORD}
- {name: compiled, kind: POSITIONAL_OR_KEYWORD, default: true}
ReducedModel.__call__:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: voltages, kind: POSITIONAL_OR_KEYWORD}
- {name: std, kind: KEYWORD_ONLY, default: false}
- {name: warm_start, kind: KEYWORD_ONLY, default: false}
- {name: time, kind: KEYWORD_ONLY, default: null}
ReducedModel.reset:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
ReducedModel.save:
- {name: self, kind: POSITIONAL_OR_KEYWORD}
- {name: path, kind: POSITIONAL_OR_KEYWORD}
SharedPOD:
- {name: n_sigma, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: n_u, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: samples, kind: POSITIONAL_OR_KEYWORD, default: 200}
- {name: seed, kind: POSITIONAL_OR_KEYWORD, default: 0}
- {name: approximation_error, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: rotate_errors, kind: POSITIONAL_OR_KEYWORD, default: false}
- {name: patches, kind: POSITIONAL_OR_KEYWORD, default: null}
- name: automatic
  kind: POSITIONAL_OR_KEYWORD
  default: {n_sigma: 0.99, n_u: 0.76, log_n_sigma: 0.999, log_n_u: 0.985, most_n_sigma: null, most_patches: 400}
Susceptivity:
- {name: std, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: correlation_length, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: sign, kind: POSITIONAL_OR_KEYWORD, default: 1}
box_mesh:
- {name: size, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_positions, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_width, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_height, kind: POSITIONAL_OR_KEYWORD}
- {name: elements, kind: POSITIONAL_OR_KEYWORD}
build_model:
- {name: overrides, kind: VAR_POSITIONAL}
cylinder_mesh:
- {name: ring, kind: POSITIONAL_OR_KEYWORD}
- {name: height, kind: POSITIONAL_OR_KEYWORD}
- {name: ring_heights, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_height, kind: POSITIONAL_OR_KEYWORD}
- {name: elements, kind: POSITIONAL_OR_KEYWORD}
cylinder_mesh_at:
- {name: radius, kind: POSITIONAL_OR_KEYWORD}
- {name: height, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_positions, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_width, kind: POSITIONAL_OR_KEYWORD}
- {name: electrode_height, kind: POSITIONAL_OR_KEYWORD}
- {name: elements, kind: POSITIONAL_OR_KEYWORD}
disk_mesh:
- {name: ring, kind: POSITIONAL_OR_KEYWORD}
- {name: height, kind: POSITIONAL_OR_KEYWORD}
- {name: elements, kind: POSITIONAL_OR_KEYWORD}
electrode_ring:
- {name: radius, kind: POSITIONAL_OR_KEYWORD}
- {name: count, kind: POSITIONAL_OR_KEYWORD}
- {name: width, kind: POSITIONAL_OR_KEYWORD}
- {name: first_angle, kind: POSITIONAL_OR_KEYWORD, default: 1.5707963267948966}
- {name: clockwise, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: angles, kind: POSITIONAL_OR_KEYWORD, default: null}
gaussian_prior:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: covariance, kind: POSITIONAL_OR_KEYWORD}
- {name: background, kind: POSITIONAL_OR_KEYWORD}
- {name: logarithmic, kind: POSITIONAL_OR_KEYWORD, default: true}
grid_protocol:
- {name: currents, kind: POSITIONAL_OR_KEYWORD}
- {name: pattern, kind: POSITIONAL_OR_KEYWORD}
inclusion_prior:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: mean, kind: POSITIONAL_OR_KEYWORD, default: 0.0003}
- {name: max_count, kind: KEYWORD_ONLY, default: 4}
- {name: min_size, kind: KEYWORD_ONLY, default: 0.07}
- {name: max_size, kind: KEYWORD_ONLY, default: 0.18}
- {name: contrast, kind: KEYWORD_ONLY, default: 3.5}
- {name: scale, kind: KEYWORD_ONLY, default: 1.0}
- {name: samples, kind: KEYWORD_ONLY, default: 3000}
- {name: max_modes, kind: KEYWORD_ONLY, default: 250}
- {name: sharpening, kind: KEYWORD_ONLY, default: 0.8}
- {name: total_variation, kind: KEYWORD_ONLY, default: 0.0}
- {name: store, kind: KEYWORD_ONLY, default: null}
live_model:
- {name: posterior, kind: POSITIONAL_OR_KEYWORD}
- {name: solver, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: dataset, kind: POSITIONAL_OR_KEYWORD, default: null}
load_mesh:
- {name: source, kind: POSITIONAL_OR_KEYWORD}
- {name: scale, kind: KEYWORD_ONLY, default: 1.0}
- {name: height, kind: KEYWORD_ONLY, default: 0.07}
- {name: electrodes, kind: KEYWORD_ONLY, default: null}
- {name: electrode_positions, kind: KEYWORD_ONLY, default: null}
- {name: electrode_width, kind: KEYWORD_ONLY, default: null}
- {name: n_electrodes, kind: KEYWORD_ONLY, default: null}
- {name: elements, kind: KEYWORD_ONLY, default: 2400}
load_model:
- {name: path, kind: POSITIONAL_OR_KEYWORD}
plot:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: values, kind: POSITIONAL_OR_KEYWORD}
- {name: ax, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: background, kind: KEYWORD_ONLY, default: null}
- {name: logarithmic, kind: KEYWORD_ONLY, default: false}
- {name: z, kind: KEYWORD_ONLY, default: null}
- {name: options, kind: VAR_KEYWORD}
read_tank:
- {name: path, kind: POSITIONAL_OR_KEYWORD}
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: protocol, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: reference, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: options, kind: VAR_KEYWORD}
simulate:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: protocol, kind: POSITIONAL_OR_KEYWORD}
- {name: conductivity, kind: POSITIONAL_OR_KEYWORD}
- {name: contact_impedance, kind: KEYWORD_ONLY, default: 0.0001}
- name: noise
  kind: KEYWORD_ONLY
  default: {relative: 0.01, of_range: 0.001, absolute: 0.0, background_drift: 0.0, contact_drift: 0.0,
    common_mode: 0.0, from_reference: false, from_table: true, current_error: 0.0, gain_error: 0.0, leakage: 0.0,
    electrode_error: 0.0, referencing: subtract}
- {name: seed, kind: KEYWORD_ONLY, default: 0}
smooth_prior:
- {name: mesh, kind: POSITIONAL_OR_KEYWORD}
- {name: mean, kind: POSITIONAL_OR_KEYWORD, default: 0.0003}
- {name: std, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: correlation_length, kind: POSITIONAL_OR_KEYWORD, default: null}
- {name: logarithmic, kind: KEYWORD_ONLY, default: true}
- {name: vertical_correlation_length, kind: KEYWORD_ONLY, default: null}
- {name: smoothness, kind: KEYWORD_ONLY, default: null}
- {name: max_modes, kind: KEYWORD_ONLY, default: 600}
- {name: sharpening, kind: KEYWORD_ONLY, default: 0.0}
- {name: total_variation, kind: KEYWORD_ONLY, default: 0.0}
- {name: store, kind: KEYWORD_ONLY, default: null}
standard_protocol:
- {name: kind, kind: POSITIONAL_OR_KEYWORD}
- {name: n_electrodes, kind: POSITIONAL_OR_KEYWORD}
- {name: current, kind: POSITIONAL_OR_KEYWORD}
- {name: skip, kind: POSITIONAL_OR_KEYWORD, default: 0}
- {name: measure_skip, kind: POSITIONAL_OR_KEYWORD, default: 0}
- {name: measure_driven, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: rings, kind: POSITIONAL_OR_KEYWORD, default: 1}
- {name: across_rings, kind: POSITIONAL_OR_KEYWORD, default: true}
- {name: origin, kind: POSITIONAL_OR_KEYWORD, default: 1}
