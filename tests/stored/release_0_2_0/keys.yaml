top: [seed=0, compare_to_fem=true, workers=null, resume=false, objective=null, output_root=outputs, error_model.discretisation=false,
  error_model.contact_impedance=false, error_model.correlation=false, error_model.impedance_std=1.0, error_model.samples=200,
  susceptivity.std=null, susceptivity.correlation_length=null, susceptivity.sign=null, segmentation.enabled=false,
  segmentation.resistive=1.3, segmentation.conductive=1.3, segmentation.adaptation=0.0, segmentation.min_area=0.003,
  segmentation.significance=0.0, 'report.export=[]', report.save_model=false, report.bases=false, report.sweep_figure=null,
  tracking.uri=null, tracking.experiment=eit-runner]
groups:
  mesh:
    box: [mesh.kind=box, 'mesh.size=[0.2,0.2,0.1]', 'mesh.electrode_positions=[[-0.06,0.1,0],[0,0.1,0],[0.06,0.1,0],[0.1,0.06,0],[0.1,0,0],[0.1,-0.06,0],[0.06,-0.1,0],[0,-0.1,0],[-0.06,-0.1,0],[-0.1,-0.06,0],[-0.1,0,0],[-0.1,0.06,0]]',
      mesh.electrode_width=0.03, mesh.electrode_height=0.04, mesh.n_electrodes=null, mesh.contact_impedance=0.0001,
      mesh.elements=8000, mesh.refinement=2.0]
    cylinder: [mesh.kind=cylinder, mesh.radius=0.14, mesh.height=0.2, mesh.n_electrodes=null, mesh.electrode_width=0.025,
      mesh.first_angle=1.5707963267948966, mesh.direction=clockwise, mesh.electrode_angles=null, mesh.contact_impedance=0.0001,
      mesh.elements=38000, mesh.refinement=2.0, 'mesh.ring_heights=[0.06,0.14]', mesh.electrode_height=0.03,
      mesh.electrode_positions=null]
    disk: [mesh.kind=disk, mesh.radius=0.1, mesh.height=0.05, mesh.n_electrodes=16, mesh.electrode_width=0.01,
      mesh.first_angle=1.5707963267948966, mesh.direction=clockwise, mesh.electrode_angles=null, mesh.contact_impedance=0.0001,
      mesh.elements=2400, mesh.refinement=3.5]
    file: [mesh.kind=file, mesh.path=null, mesh.outline=null, mesh.scale=1.0, mesh.height=0.07, mesh.electrodes=null,
      mesh.electrode_positions=null, mesh.electrode_width=null, mesh.n_electrodes=null, mesh.contact_impedance=0.0001,
      mesh.elements=2400, mesh.refinement=3.5]
    kit4: [mesh.kind=disk, mesh.radius=0.14, mesh.height=0.07, mesh.n_electrodes=16, mesh.electrode_width=0.025,
      mesh.first_angle=1.5707963267948966, mesh.direction=clockwise, mesh.electrode_angles=null, mesh.contact_impedance=0.0001,
      mesh.elements=2400, mesh.refinement=3.5]
    ktc2023: [mesh.kind=disk, mesh.radius=0.115, mesh.height=0.05, mesh.n_electrodes=32, mesh.electrode_width=0.01129,
      mesh.first_angle=1.5707963267948966, mesh.direction=counterclockwise, mesh.electrode_angles=null,
      mesh.contact_impedance=0.0001, mesh.elements=4000, mesh.refinement=2.75]
    paper: [mesh.kind=disk, mesh.radius=0.14, mesh.height=0.07, mesh.n_electrodes=16, mesh.electrode_width=0.025,
      mesh.first_angle=1.5707963267948966, mesh.direction=clockwise, mesh.electrode_angles=null, mesh.contact_impedance=1e-06,
      mesh.elements=2400, mesh.refinement=3.5]
    pyeit: [mesh.kind=disk, mesh.radius=1.0, mesh.height=1.0, mesh.n_electrodes=16, mesh.electrode_width=0.03,
      mesh.first_angle=3.141592653589793, mesh.direction=clockwise, mesh.electrode_angles=null, mesh.contact_impedance=0.0001,
      mesh.elements=2400, mesh.refinement=3.5]
  protocol:
    adjacent: [protocol.kind=skip, protocol.current=0.001, protocol.skip=0, protocol.measure_skip=0, protocol.measure_driven=true,
      protocol.rings=null, protocol.across_rings=true]
    auto: [protocol.kind=auto, protocol.current=0.001, protocol.skip=null, protocol.measure_skip=null]
    ktc2023: [protocol.kind=ktc2023, protocol.current=0.00145]
    opposite: [protocol.kind=opposite, protocol.current=0.001, protocol.measure_skip=0, protocol.measure_driven=true,
      protocol.rings=null, protocol.across_rings=true]
    skip: [protocol.kind=skip, protocol.current=0.001, protocol.skip=2, protocol.measure_skip=0, protocol.measure_driven=true,
      protocol.rings=null, protocol.across_rings=true]
    trigonometric: [protocol.kind=trigonometric, protocol.current=0.001, protocol.measure_skip=0, protocol.measure_driven=true,
      protocol.rings=null, protocol.across_rings=true, protocol.origin=1]
    two_terminal: [protocol.kind=two_terminal, protocol.current=0.001]
  prior:
    inclusions: [prior.kind=inclusions, prior.mean=0.0003, prior.max_count=4, prior.min_size=0.07, prior.max_size=0.18,
      prior.contrast=3.5, prior.scale=1.0, prior.samples=3000, prior.max_modes=250, prior.sharpening=0.8,
      prior.total_variation=0.0]
    log_mild: [prior.kind=gaussian, prior.logarithmic=true, prior.mean=0.0003, prior.std=0.4, prior.correlation_length=0.045,
      prior.vertical_correlation_length=null, prior.smoothness=null, prior.max_modes=600, prior.sharpening=0.0,
      prior.total_variation=0.0]
    log_smooth: [prior.kind=gaussian, prior.logarithmic=true, prior.mean=0.0003, prior.std=null, prior.correlation_length=null,
      prior.vertical_correlation_length=null, prior.smoothness=null, prior.max_modes=600, prior.sharpening=0.0,
      prior.total_variation=0.0]
    matern: [prior.kind=gaussian, prior.logarithmic=true, prior.mean=0.0003, prior.std=null, prior.correlation_length=null,
      prior.vertical_correlation_length=null, prior.smoothness=1.5, prior.max_modes=250, prior.sharpening=0.0,
      prior.total_variation=0.0]
    pr1: [prior.kind=gaussian, prior.logarithmic=false, prior.mean=0.0003, prior.std=5e-05, prior.correlation_length=0.033,
      prior.vertical_correlation_length=null, prior.smoothness=null, prior.max_modes=600, prior.sharpening=0.0,
      prior.total_variation=0.0]
    pr2: [prior.kind=gaussian, prior.logarithmic=false, prior.mean=0.0003, prior.std=5e-05, prior.correlation_length=0.06,
      prior.vertical_correlation_length=null, prior.smoothness=null, prior.max_modes=600, prior.sharpening=0.0,
      prior.total_variation=0.0]
    tv: [prior.kind=gaussian, prior.logarithmic=true, prior.mean=0.0003, prior.std=0.4, prior.correlation_length=null,
      prior.vertical_correlation_length=null, prior.smoothness=2.5, prior.max_modes=150, prior.sharpening=0.97,
      prior.total_variation=5.0]
  pod:
    paper: [pod.kind=paper, pod.n_sigma=0.99, pod.n_u=0.99, pod.samples=7500, pod.seed=0, pod.approximation_error=true,
      pod.rotate_errors=false, pod.patches=null, pod.automatic.n_sigma=0.99, pod.automatic.n_u=0.76, pod.automatic.log_n_sigma=0.999,
      pod.automatic.log_n_u=0.985, pod.automatic.most_n_sigma=null, pod.automatic.most_patches=400]
    shared: [pod.kind=shared, pod.n_sigma=null, pod.n_u=null, pod.samples=200, pod.seed=0, pod.approximation_error=true,
      pod.rotate_errors=false, pod.patches=null, pod.automatic.n_sigma=0.99, pod.automatic.n_u=0.76, pod.automatic.log_n_sigma=0.999,
      pod.automatic.log_n_u=0.985, pod.automatic.most_n_sigma=null, pod.automatic.most_patches=400]
  noise:
    absolute: [noise.relative=0.0, noise.of_range=0.001, noise.absolute=0.0, noise.background_drift=0.0,
      noise.contact_drift=0.0, noise.common_mode=0.0, noise.from_reference=false, noise.from_table=true,
      noise.current_error=0.0, noise.gain_error=0.0, noise.leakage=0.0, noise.electrode_error=0.0, noise.referencing=subtract]
    auto: [noise.relative=null, noise.of_range=null, noise.absolute=null, noise.background_drift=null,
      noise.contact_drift=null, noise.common_mode=null, noise.from_reference=false, noise.from_table=true,
      noise.current_error=null, noise.gain_error=null, noise.leakage=null, noise.electrode_error=null,
      noise.referencing=null]
    from_reference: [noise.relative=0.002, noise.of_range=0.0, noise.absolute=0.0, noise.background_drift=0.0,
      noise.contact_drift=0.0, noise.common_mode=0.0, noise.from_reference=true, noise.from_table=true,
      noise.current_error=0.0, noise.gain_error=0.0, noise.leakage=0.0, noise.electrode_error=0.0, noise.referencing=subtract]
    ktc2023: [noise.relative=0.02, noise.of_range=0.0015, noise.absolute=0.0, noise.background_drift=0.05,
      noise.contact_drift=0.005, noise.common_mode=0.2, noise.from_reference=false, noise.from_table=true,
      noise.current_error=0.0, noise.gain_error=0.0, noise.leakage=0.0, noise.electrode_error=0.0, noise.referencing=subtract]
    paper: [noise.relative=0.01, noise.of_range=0.001, noise.absolute=0.0, noise.background_drift=0.0,
      noise.contact_drift=0.0, noise.common_mode=0.0, noise.from_reference=false, noise.from_table=true,
      noise.current_error=0.0, noise.gain_error=0.0, noise.leakage=0.0, noise.electrode_error=0.0, noise.referencing=subtract]
    relative: [noise.relative=0.01, noise.of_range=0.0, noise.absolute=0.0, noise.background_drift=0.0,
      noise.contact_drift=0.0, noise.common_mode=0.0, noise.from_reference=false, noise.from_table=true,
      noise.current_error=0.0, noise.gain_error=0.0, noise.leakage=0.0, noise.electrode_error=0.0, noise.referencing=subtract]
  data:
    ktc2023: [data.kind=tank, data.path=null, data.reference=null, data.truth=null, data.frames=null,
      data.reference_frames=null, data.level=1, 'data.dead_electrodes=[]', data.use_driven=null, data.clip_level=null,
      data.polarity=1, data.magnitudes=false, data.complex=false, data.order=fixed, data.potentials=null,
      data.values=null, data.along=null, data.reference_along=null, data.parts=null, data.interleaved=null,
      data.leading=null, data.pattern=null, data.channel_group=null, data.background=1.0, data.frequency=null,
      data.frequency_base=null, data.frequency_region=null, data.variable=null, data.reference_variable=null,
      data.currents_variable=null, data.pattern_variable=null, data.current_unit=null, data.voltage_unit=null,
      data.decimal=null, data.calibrate_impedance=common, data.diagnosis=warn, data.case=null, 'data.archive=https://zenodo.org/records/1203914/files/data_mat_files.zip',
      data.archive_md5=ad9f03325cafc9aae8c0149927de8e06]
    phantoms: [data.kind=simulated, data.target=inclusions, data.background=0.016, data.frames=210, data.turn=0.0,
      data.noise.relative=0.002, data.noise.of_range=0.0002, data.noise.background_drift=0.04, data.noise.contact_drift=0.003,
      data.noise_scale=1.0, data.impedance_std=1.0, data.current_error=0.035, data.gain_error=0.015, data.complex=false,
      data.phase_error=0.0, data.contact_phase=0.0, data.reference=true, data.reference_repeats=1, data.calibrate_impedance=common,
      'data.level=[1,2,3,4,5,6,7]', 'data.export=[]']
    sciospec: [data.kind=tank, data.path=null, data.reference=null, data.truth=null, data.frames=null,
      data.reference_frames=first, data.level=1, 'data.dead_electrodes=[]', data.use_driven=null, data.clip_level=null,
      data.polarity=1, data.magnitudes=false, data.complex=false, data.order=fixed, data.potentials=null,
      data.values=null, data.along=null, data.reference_along=null, data.parts=null, data.interleaved=null,
      data.leading=null, data.pattern=null, data.channel_group=null, data.background=1.0, data.frequency=null,
      data.frequency_base=null, data.frequency_region=null, data.variable=null, data.reference_variable=null,
      data.currents_variable=null, data.pattern_variable=null, data.current_unit=null, data.voltage_unit=null,
      data.decimal=null, data.calibrate_impedance=each, data.diagnosis=stop, data.case=null, 'data.archive=https://zenodo.org/records/1203914/files/data_mat_files.zip',
      data.archive_md5=ad9f03325cafc9aae8c0149927de8e06]
    simulated: [data.kind=simulated, data.target=case1, data.background=null, data.frames=1, data.turn=0.0,
      'data.noise={}', data.noise_scale=1.0, data.impedance_std=0.0, data.current_error=0.0, data.gain_error=0.0,
      data.complex=false, data.phase_error=0.0, data.contact_phase=0.0, data.reference=false, data.reference_repeats=1,
      data.calibrate_impedance=each, data.level=1, 'data.export=[]']
    tank: [data.kind=tank, data.path=null, data.reference=null, data.truth=null, data.frames=null, data.reference_frames=null,
      data.level=1, 'data.dead_electrodes=[]', data.use_driven=null, data.clip_level=null, data.polarity=1,
      data.magnitudes=false, data.complex=false, data.order=fixed, data.potentials=null, data.values=null,
      data.along=null, data.reference_along=null, data.parts=null, data.interleaved=null, data.leading=null,
      data.pattern=null, data.channel_group=null, data.background=1.0, data.frequency=null, data.frequency_base=null,
      data.frequency_region=null, data.variable=null, data.reference_variable=null, data.currents_variable=null,
      data.pattern_variable=null, data.current_unit=null, data.voltage_unit=null, data.decimal=null, data.calibrate_impedance=each,
      data.diagnosis=stop, data.case=null, 'data.archive=https://zenodo.org/records/1203914/files/data_mat_files.zip',
      data.archive_md5=ad9f03325cafc9aae8c0149927de8e06]
  solver:
    fem: [solver.kind=fem, solver.max_iterations=40, solver.tolerance=null, solver.warm_start=true, solver.estimate_impedance=false]
    filter: [solver.kind=filter, solver.smooth=false, solver.max_iterations=40, solver.estimate_impedance=false,
      solver.compiled=true, solver.tolerance=0.001]
    linear: [solver.kind=linear]
    mcmc: [solver.kind=mcmc, solver.max_iterations=40, solver.tolerance=null, solver.warm_start=true,
      solver.estimate_impedance=false, solver.chains=4, solver.draws=500, solver.warmup=150, solver.target_acceptance=0.8,
      solver.max_steps=64, solver.seed=null, solver.credibility=0.95, solver.saved_draws=100]
    outline: [solver.kind=outline, solver.roughness=0.2, solver.detail=0.8, solver.texture=null, solver.price=null,
      solver.pull=null, solver.max_solves=400, solver.credibility=0.95]
    pod: [solver.kind=pod, solver.max_iterations=40, solver.tolerance=null, solver.warm_start=true, solver.estimate_impedance=false,
      solver.reuse=null, solver.full_steps=0, solver.compiled=true]
  experiment:
    act3: []
    act5: []
    cylinder: []
    eidors: []
    error_ablation: []
    kit4: []
    ktc2023: []
    ktc2023_tuning: []
    paper_cases: []
    paper_priors: []
    paper_tank: []
    paper_truncation: []
    pyeit: []
    sciospec: []
    tank: []
sweepers:
  grid: [hydra/sweeper=grid, hydra.sweeper.max_batch_size=null, hydra.sweeper.params=null]
  tpe: [hydra/sweeper=optuna, hydra/sweeper/sampler=tpe, hydra.sweeper.sampler.seed=0, hydra.sweeper.sampler.n_startup_trials=10,
    hydra.sweeper.mode=MULTIRUN, hydra.sweeper.n_trials=20, hydra.sweeper.n_jobs=1, hydra.sweeper.direction=null,
    hydra.sweeper.max_failure_rate=1.0, hydra.sweeper.params=null, hydra.sweeper.study_name=null, hydra.sweeper.storage=null]
  random: [hydra/sweeper=optuna, hydra/sweeper/sampler=random, hydra.sweeper.sampler.seed=0, hydra.sweeper.mode=MULTIRUN,
    hydra.sweeper.n_trials=20, hydra.sweeper.n_jobs=1, hydra.sweeper.direction=null, hydra.sweeper.max_failure_rate=1.0,
    hydra.sweeper.params=null, hydra.sweeper.study_name=null, hydra.sweeper.storage=null]
