"""A user's program, written against release 0.2.0. It uses every public name and member.

Run it in an empty folder. It writes answers.npz, whose names are ``<kind>/<what>``:

    exact    depends on no noise model and no reduction
    close    depends on a stated noise, a calibration or a 3D mesh
    sampled  also depends on random draws from a prior, as a reduced model does
    learned  an image with a learned noise
"""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import eit_runner as eit

WATER = 0.1
NOISE = eit.Noise(relative=0.004, of_range=0.0005)
POD = eit.SharedPOD(n_sigma=50, n_u=64, samples=200, seed=0)
answers = {}


def note(kind, /, **values):
    answers.update({f"{kind}/{name}": np.asarray(value) for name, value in values.items()})


def note_estimate(name, estimate, background, kind="sampled"):
    assert isinstance(estimate, eit.Estimate)
    note(kind, **{name: estimate.conductivity - background, f"{name}_std": estimate.std})


def rod(mesh, x, y=0.0):
    return np.exp(-np.sum((mesh.nodes[:, :2] - [x, y]) ** 2, axis=1) / 0.035**2)


# Meshes and protocols.
ring = eit.electrode_ring(radius=0.1, count=8, width=0.02)
mesh = eit.disk_mesh(ring, height=0.05, elements=300)
fine = eit.disk_mesh(ring, height=0.05, elements=1200)
sides = [[-0.1, 0, 0.04], [0, 0.1, 0.04], [0.1, 0, 0.04], [0, -0.1, 0.04]]
square = [[0, 0], [0.2, 0], [0.2, 0.2], [0, 0.2]]
corners, halves = np.array(square, dtype=float), np.array([[0, 1, 2], [0, 2, 3]])
meshes = {
    "disk": mesh,
    "cylinder": eit.cylinder_mesh(ring, 0.1, [0.03, 0.07], electrode_height=0.02, elements=1500),
    "cylinder_at": eit.cylinder_mesh_at(0.1, 0.1, sides, 0.04, 0.04, elements=800),
    "box": eit.box_mesh([0.2, 0.2, 0.2], sides, 0.05, 0.05, elements=800),
    "outline": eit.load_mesh(square, n_electrodes=4, electrode_width=0.03, elements=200),
    "own": eit.Mesh(corners, halves, np.array([[0, 1], [2, 3]]), np.array([0, 1]), height=0.05),
}
for name, each in meshes.items():
    assert len(each.nodes) == each.n_nodes == each.cells.max() + 1
    assert len(each.electrode_centres) == each.n_electrodes
    note("close", **{f"{name}_electrodes": each.electrode_centres, f"{name}_size": each.diameter})
note("exact", nodes=mesh.nodes, cells=mesh.cells)

protocol = eit.standard_protocol("skip", 8, current=1e-3)
pairs = np.eye(8) - np.roll(np.eye(8), 3, axis=1)
grid = eit.grid_protocol(1e-3 * pairs[:4], pairs)
protocols = {
    "adjacent": protocol,
    "trigonometric": eit.standard_protocol("trigonometric", 8, 1e-3, origin=2),
    "rings": eit.standard_protocol("opposite", 16, 1e-3, measure_driven=False, rings=2),
    "grid": grid,
    "own": eit.Protocol(grid.currents, grid.injection[::2], grid.weights[::2]),
    "selected": protocol.select(np.arange(protocol.n_measurements) % 3 > 0),
}
for name, each in protocols.items():
    assert each.n_measurements == len(each.weights)
    note("exact", **{f"{name}_protocol": np.c_[each.currents[each.injection], each.weights]})
note("close", in_3d=eit.simulate(meshes["cylinder"], protocols["rings"], WATER, noise=eit.Noise()))

# Data, written to tables and read back.
bodies = WATER * np.array([1 - 0.6 * rod(fine, 0.04, y) for y in np.linspace(0, 0.02, 6)])
frames = eit.simulate(fine, protocol, bodies, noise=NOISE, seed=1)
empty = eit.simulate(fine, protocol, WATER, contact_impedance=1e-4, noise=eit.Noise())
voltages = frames[0]
note("exact", frames=frames, empty=empty)
ends = (protocol.currents[protocol.injection], protocol.weights)
electrodes = np.transpose([pick(each, 1) + 1 for each in ends for pick in (np.argmax, np.argmin)])
for name, values in (("frames.csv", frames), ("empty.csv", [empty])):
    rows = [
        [number, *four, 1.0, value]
        for number, frame in enumerate(values, start=1)
        for four, value in zip(electrodes, frame, strict=True)
    ]
    header = "frame,source,sink,plus,minus,current_mA,voltage_V"
    np.savetxt(name, rows, "%.17g", ",", header=header, comments="")
tank = eit.read_tank("frames.csv", mesh, reference="empty.csv", frames="1-3")
note("exact", read=list(tank.measurements), read_frames=tank.measurements.voltages)
note("exact", read_reference=tank.reference.voltages, read_weights=tank.protocol.weights)

# The problem and its posterior.
cache = eit.Cache("cache")
prior = eit.smooth_prior(mesh, std=0.5, correlation_length=0.04, store=cache)
problem = eit.Problem(mesh, prior, protocol, reference=empty, noise=NOISE, store=cache)
posterior, water = problem.reduce(POD), problem.background
assert any(Path("cache").iterdir())
assert isinstance(posterior, eit.Posterior)
for each in (problem, posterior):
    assert each.mesh.n_nodes == mesh.n_nodes
    assert each.protocol.n_measurements == protocol.n_measurements
    assert each.prior.logarithmic
    assert np.isclose(each.prior.background, water)
body = water * (1 - 0.6 * rod(mesh, 0.04))
note("exact", mean=prior.background, level=[problem.noise.relative, problem.noise.of_range])
note("exact", sizes=[posterior.n_parameters, posterior.n_sigma, posterior.n_u])
note("close", water=water, contacts=problem.contact_impedance, misfit=problem.misfit)
note("close", noise_std=problem.noise_std, signal=problem.voltages(body) - empty)
note("close", derivative=problem.jacobian(body) @ rod(mesh, 0.0))

# Solvers. The parameters' signs depend on the processor, so only what they give is noted.
estimate = eit.GaussNewton(tolerance=1e-5).estimate(posterior, voltages)
note_estimate("reduced", estimate, water)
note("sampled", of_parameters=posterior.conductivity(estimate.parameters) - water)
note("close", log_evidence=estimate.log_evidence)
note("exact", status=estimate.status, converged=estimate.converged, flags=len(estimate.flags))
assert estimate.susceptivity is None and estimate.susceptivity_std is None
assert estimate.iterations > 0 and estimate.seconds > 0
assert estimate.history[-1] < estimate.history[0]
whole = problem.full()
full = eit.GaussNewton(tolerance=1e-5).estimate(whole, voltages)
a, zero = full.parameters, np.zeros(whole.n_parameters)
note("close", predicted=whole.voltages(a) - whole.voltages(zero))
note("close", rise=whole.log_density(a, voltages) - whole.log_density(zero, voltages))
note("close", slope=whole.gradient(zero, voltages) @ a)
note_estimate("full", full, water, "close")
note("close", chi2_per_datum=full.chi2_per_datum)
note_estimate("one_step", eit.OneStep().estimate(whole, voltages), water, "close")
note(
    "sampled",
    series=[each.conductivity - water for each in eit.GaussNewton().run(posterior, frames)],
)
faulty = eit.GaussNewton().estimate(posterior, -voltages)
note("exact", faults=[flag.code for flag in faulty.flags if flag.text])

times = 0.05 * np.arange(len(frames))
filtered = list(eit.KalmanFilter().run(posterior, frames, times))
note_estimate("filtered", filtered[-1], water)
note("exact", restarted=[each.findings.restarted for each in filtered])
assert all(0 < each.findings.gain <= 1 for each in filtered)
note_estimate("smoothed", next(eit.KalmanFilter(smooth=True).run(posterior, frames)), water)

sampler = eit.HamiltonianMonteCarlo(chains=2, draws=400, warmup=100, seed=1, resistive=0.4)
sampled = sampler.estimate(posterior, voltages)
samples = sampled.findings
note_estimate("draws", sampled, water)
note("sampled", mean=samples.mean - water, interval=samples.interval - water)
note("sampled", class_probability=samples.class_probability)
note("sampled", laplace_interval=samples.laplace_interval - water)
note("exact", draws=samples.conductivity(thin=10).shape)
assert samples.ess.min() > 20 and samples.rhat.max() < 1.2

plastic = np.where(np.linalg.norm(fine.nodes - [0.04, 0.02], axis=1) < 0.03, 1e-3, 1) * WATER
sharp = eit.simulate(fine, protocol, plastic, noise=NOISE, seed=2)
(found,) = eit.Outlines(whole).estimate(posterior, sharp).findings.objects
note("exact", kind=found.kind, bound=found.bound)
note("close", centroid=[value for value, _, _ in found.centroid], size=found.size[0])
for value, low, high in (found.conductivity, found.size, *found.centroid):
    assert low <= value <= high

# Other priors, reductions and error models.
linear = eit.gaussian_prior(
    mesh,
    lambda p, q: 0.015**2 * np.exp(-np.sum((p - q) ** 2, axis=-1) / 0.005),
    background=WATER,
    logarithmic=False,
)
errors = eit.ModelErrors(finer_mesh=fine, samples=100)
other = eit.Problem(mesh, linear, protocol, noise=NOISE, model_errors=errors)
paper = other.reduce(eit.PaperPOD(n_sigma=30, n_u=30, samples=200))
mild = eit.simulate(fine, protocol, WATER * (1 - 0.3 * rod(fine, 0.04)), noise=NOISE, seed=3)
note_estimate("paper", eit.GaussNewton().estimate(paper, mild), WATER)
objects = eit.inclusion_prior(mesh, samples=300, max_modes=40, store=cache)
other = eit.Problem(mesh, objects, protocol, empty, noise=NOISE)
note("close", objects=eit.GaussNewton().estimate(other.full(), sharp).conductivity - water)

lossy = eit.simulate(fine, protocol, WATER * (1 + 0.3j * rod(fine, 0.04)), noise=NOISE, seed=4)
phase = eit.Susceptivity(std=0.2, correlation_length=None, sign=1)
other = eit.Problem(mesh, prior, protocol, empty + 0j, noise=NOISE, susceptivity=phase, store=cache)
note("close", full_susceptivity=eit.GaussNewton().estimate(other.full(), lossy).susceptivity)
both = other.reduce(POD)
estimate = eit.GaussNewton().estimate(both, lossy)
note("sampled", susceptivity=estimate.susceptivity, susceptivity_std=estimate.susceptivity_std)

auto = eit.Problem(mesh, eit.smooth_prior(mesh), protocol, empty, frames=frames, pod=POD)
assert auto.noise.relative > 0 and auto.noise.referencing in ("fit", "divide")
note("learned", auto=eit.GaussNewton().estimate(auto.reduce(), voltages).conductivity)

# Figures.
left, right = Figure().subplots(1, 2)
assert full.plot(ax=left).axes is left
assert eit.plot(mesh, full.std, right, cmap="viridis").axes is right
left.figure.savefig("rod.png")

# Live models.
eit.live_model(posterior).save("tank.npz")
model = eit.load_model("tank.npz")
assert isinstance(model, eit.ReducedModel) and not model.filtered
conductivity, std = model(voltages, std=True)
note("sampled", live=conductivity - model.background, live_std=std)
note("sampled", warm=model(frames[1], warm_start=True) - water)
note("exact", live_nodes=model.nodes, live_cells=model.cells)
note("exact", live_currents=model.currents, live_pattern=model.pattern)
assert model.converged and model.chi2_per_datum < 2 and model.flags == ()
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    model(-voltages)
assert model.flags[0].text in [str(each.message) for each in caught]
try:
    model(voltages[1:])
except eit.InputError:
    note("exact", refused=True)

model = eit.live_model(posterior, eit.KalmanFilter())
assert model.filtered
note("sampled", tracked=[model(frames[n], time=times[n]) - water for n in range(len(frames))])
model.reset()
note("sampled", anew=model(voltages, time=0.0) - water)

model = eit.live_model(both)
model(lossy, std=True)
note("sampled", live_susceptivity=model.susceptivity, live_susceptivity_std=model.susceptivity_std)

other = eit.Problem(mesh, prior, tank.protocol, tank.reference, noise=NOISE, store=cache)
in_order = frames[0, np.lexsort(electrodes.T[::-1])]
note("sampled", from_files=eit.live_model(other.reduce(POD), dataset=tank)(in_order) - water)
model = eit.build_model(
    *("experiment=tank", "data.path=frames.csv", "data.reference=empty.csv", "noise=paper"),
    *("mesh.elements=300", "mesh.electrode_width=0.02", "prior=log_mild"),
    *("pod.n_sigma=40", "pod.n_u=50", "pod.samples=60"),
)
note("sampled", built=model(in_order) - model.background)

np.savez_compressed("answers.npz", **answers)
