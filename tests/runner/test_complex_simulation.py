"""Simulated tanks whose bodies, contacts and instruments have a phase."""

from unittest.mock import patch

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.data.read_options import ReadOptions
from eit_runner.readers.reading import read_file
from eit_runner.runner.api import compose_config
from eit_runner.runner.run_log import RunLog
from eit_runner.runner.setup import load_inputs, open_cache
from eit_runner.simulation.scenes import function_scene
from tests.composing import quick_compose
from tests.support import TINY, relative_error, spot

DISK = "data.target=[{shape:disk,center:[0.05,0],radius:0.04,susceptivity:2e-4}]"
WATER = "data.target=[{shape:disk,center:[0,0],radius:0.04,ratio:1}]"
EXACT, COMPLEX = "data.noise_scale=0", "data.complex=true"
MESH = eit.disk_mesh(eit.electrode_ring(0.1, 8, 0.03), 0.05, 200)
PROTOCOL = eit.standard_protocol("skip", 8, 1e-3)


@pytest.fixture
def build(shared_root, tmp_path):
    """Return a dataset and its mesh."""

    def build(*overrides):
        with patch("eit_runner.runner.api.compose", quick_compose):
            config = compose_config(f"output_root={shared_root}", "workers=1", *TINY, *overrides)
        inputs = load_inputs(config, open_cache(config), RunLog(), tmp_path)
        return inputs.dataset, inputs.meshes.coarse

    return build


def test_a_tank_of_one_phase_turns_every_voltage_by_it(build):
    full = "data.target=[{shape:disk,center:[0,0],radius:1,conductivity:0.4,susceptivity:0.3}]"
    contacts = (EXACT, "mesh.contact_impedance=0.01")
    phase = float(np.arctan2(0.3, 0.4))
    turned, _ = build(full, COMPLEX, f"data.contact_phase={-phase}", *contacts)
    real, _ = build(WATER, "data.background=0.5", *contacts)
    expected = real.measurements.voltages * np.exp(-1j * phase)
    assert relative_error(turned.measurements.voltages, expected) < 1e-9
    assert turned.truth.conductivity == pytest.approx(0.4)
    assert turned.truth.susceptivity == pytest.approx(0.3)
    assert real.truth.susceptivity is None


@pytest.mark.parametrize("body", [(WATER,), (DISK, "data.phase_error=0.1")])
def test_real_data_is_the_in_phase_part(build, body):
    keys = (*body, "data.frames=3", "data.reference=true", "+data.noise.contact_drift=0.01")
    (both, _), (real, _) = build(*keys, COMPLEX), build(*keys)
    for whole, part in [(both.measurements, real.measurements), (both.reference, real.reference)]:
        assert part.voltages.dtype == float
        assert whole.voltages.imag.all()
        assert np.array_equal(whole.voltages.real, part.voltages)
    assert both.truth.susceptivity.shape == both.truth.conductivity.shape


def test_a_susceptive_shape_moves_and_leaves_the_conductivity(build):
    shape = "{shape:disk,path:[[-0.07,0],[0.07,0]],frames:[2,3],radius:0.04,susceptivity:2e-4}"
    dataset, mesh = build(f"data.target=[{shape}]", "data.frames=3", COMPLEX, EXACT)
    truth, voltages = dataset.truth, dataset.measurements.voltages
    assert np.all(truth.conductivity == truth.background)
    assert truth.susceptivity.max(axis=1) == pytest.approx([0, 2e-4, 2e-4])
    for image, x in zip(truth.susceptivity[1:], (-0.07, 0.07), strict=True):
        assert spot(mesh, image) == pytest.approx([x, 0], abs=0.015)
    assert voltages.imag.any(axis=1).tolist() == [False, True, True]


def test_phase_errors_belong_to_injections_and_channels(build):
    keys = (WATER, COMPLEX, EXACT, "data.reference=true", "mesh.n_electrodes=16")
    true = build(*keys)[0].measurements.voltages[0].real
    dataset, _ = build(*keys, "data.phase_error=0.01")
    protocol, read = dataset.protocol, dataset.measurements.voltages[0]
    assert relative_error(dataset.reference.voltages[0], read) < 1e-9
    # To first order, a channel's phase multiplies its electrode's potential against the sink.
    potentials = []
    for injection, currents in enumerate(protocol.currents):
        own = protocol.injection == injection
        found = np.linalg.lstsq(protocol.weights[own], true[own], rcond=None)[0]
        potentials.append(found - found[currents.argmin()])
    channels = protocol.weights * np.array(potentials)[protocol.injection]
    effects = np.hstack([channels, true[:, None] * np.eye(16)[protocol.injection]])
    phases = np.linalg.lstsq(effects, read.imag, rcond=1e-9)[0]
    assert relative_error(effects @ phases, read.imag) < 1e-3
    assert phases.reshape(2, 16).std(axis=1) == pytest.approx([0.01, 0.01], rel=0.5)


@pytest.mark.parametrize(
    ("keys", "std"), [(("prior=log_smooth",), 0.2), (("prior=pr1", "susceptivity.std=0.05"), 0.05)]
)
def test_prior_samples_have_an_independent_susceptivity(build, keys, std):
    keys = ("data.target=prior_sample", *keys)
    dataset, mesh = build(*keys, COMPLEX, "data.frames=30")
    truth, real = dataset.truth, build(*keys)[0].truth
    variance = np.mean((truth.susceptivity / truth.background) ** 2 @ mesh.node_weights)
    assert np.sqrt(variance) == pytest.approx(std, rel=0.15)
    assert abs(np.corrcoef(truth.susceptivity.ravel(), truth.conductivity.ravel())[0, 1]) < 0.2
    assert real.susceptivity is None
    assert np.array_equal(real.conductivity[0], truth.conductivity[0])


def test_complex_exports_are_read_back(build, tmp_path):
    keys = ("data.export=[csv,mat]", "data.frames=2", "data.level=[1,2]", "data.reference=true")
    dataset, _ = build(DISK, COMPLEX, *keys)
    assert np.isnan(dataset.measurements.voltages.imag).any()
    for name, written in [("measurement", dataset.measurements), ("reference", dataset.reference)]:
        for suffix in ("csv", "mat"):
            read = read_file(tmp_path / f"{name}.{suffix}", ReadOptions(n_electrodes=8))
            np.testing.assert_allclose(read.voltages, written.voltages, rtol=1e-12)


def test_a_function_may_give_complex_values():
    truth = function_scene(0.5, lambda points, water: water + 1j * points[:, 0]).truth(
        MESH, 1, True
    )
    assert truth.susceptivity[0] == pytest.approx(MESH.nodes[:, 0])
    assert truth.conductivity == pytest.approx(0.5)
    assert not truth.labels.any()


def test_each_part_gets_the_noise_of_the_modulus():
    turn, noise = np.exp(1j), eit.Noise(0.01, 0.002)
    real = eit.simulate(MESH, PROTOCOL, 0.1, contact_impedance=0.01, noise=eit.Noise())
    bodies = np.full((40, MESH.n_nodes), 0.1 * turn)
    noisy = eit.simulate(MESH, PROTOCOL, bodies, contact_impedance=0.01 / turn, noise=noise)
    errors = ((noisy - real / turn) / noise.std(real)).ravel()
    moments = np.array([errors.real, errors.imag]) @ np.array([errors.real, errors.imag]).T
    assert moments / len(errors) == pytest.approx(np.eye(2), abs=0.1)


@pytest.mark.parametrize(
    ("conductivity", "contacts", "message"),
    [
        (1j, 0.01, "0 or less"),
        (complex(1, np.nan), 0.01, "NaN"),
        (1, -0.01 + 1j, "positive"),
        (1, complex(0.01, np.nan), "NaN"),
    ],
)
def test_simulate_refuses_what_no_body_has(conductivity, contacts, message):
    with pytest.raises(eit.InputError, match=message):
        eit.simulate(MESH, PROTOCOL, conductivity, contact_impedance=contacts)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (DISK.replace("2e-4", "high"), "needs susceptivity: a number"),
        (DISK.replace(",susceptivity:2e-4", ""), "needs either conductivity"),
        (DISK.replace("susceptivity", "ratio:2,conductivity"), "needs either conductivity"),
        ("data.contact_phase=-30", "data.contact_phase"),
    ],
)
def test_bad_keys_are_named(build, key, message):
    with pytest.raises(eit.InputError, match=message):
        build(key)
