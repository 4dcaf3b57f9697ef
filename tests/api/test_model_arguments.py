"""What a notebook user may pass for a mesh, a protocol, a prior, a simulation or a plot."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import eit_runner as eit
from eit_runner.arrays import as_array
from eit_runner.digest import digest
from eit_runner.geometry.fields import values_at_nodes

ROWS = [[1.0, 2.0], [3.0, np.nan]]
MASKED = np.ma.masked_equal([[1, 2], [3, 4]], 4)


@pytest.mark.parametrize(
    "given",
    [
        ROWS,
        np.array(ROWS, np.float32),
        np.array(ROWS, object),
        np.array(ROWS).view(np.matrix),
        MASKED,
        list(MASKED),
        pd.DataFrame(ROWS),
        pd.DataFrame(ROWS).convert_dtypes(),
    ],
)
def test_whatever_holds_numbers_becomes_a_plain_array(given):
    array = as_array(given, "frames")
    assert type(array) is np.ndarray and array.dtype == np.float64
    np.testing.assert_array_equal(array, ROWS)


def test_complex_values_are_kept_where_they_are_allowed():
    array = as_array(np.array([1j, np.inf], np.complex64), "frames", allow_complex=True)
    assert array.dtype == np.complex128 and array.tolist() == [1j, np.inf]


@pytest.mark.parametrize(
    "given",
    ["1.5", ["1", "2"], [[1, 2], [3]], None, [1, None], {"a": 1}, [1j], pd.Series(["1"]), len],
)
def test_what_is_not_an_array_of_numbers_is_refused(given):
    with pytest.raises(eit.InputError, match=r"^frames .*: give"):
        as_array(given, "frames")


RING = eit.electrode_ring(0.1, 8, 0.02)
MESH = eit.disk_mesh(RING, 0.05, 200)
TANK = eit.cylinder_mesh(RING, 0.1, [0.05], 0.02, 600)
PROTOCOL = eit.standard_protocol("skip", 8, 1e-3)
NODES, CELLS, FACETS = MESH.nodes, MESH.cells, MESH.electrode_facets
CURRENTS, PATTERN = PROTOCOL.currents[:5], PROTOCOL.weights[:8]
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
ON_BOX = [[0.5, 0, 0], [-0.5, 0, 0]]
BOX = eit.box_mesh([1, 1, 1], ON_BOX, 0.3, 0.3, 200)
ON_WALL = [[1, 0, 0.5], [-1, 0, 0.5]]
INNER_SIDE = CELLS[np.argmin(np.linalg.norm(MESH.cell_centres, axis=1)), :2]
ISLAND = {
    "nodes": np.vstack([NODES, [[1, 0], [2, 0], [1, 1]]]),
    "cells": np.vstack([CELLS, MESH.n_nodes + np.arange(3)]),
}
CONFIG_SPELLING = re.compile(r"\b(mesh|protocol|prior|data)(\.\w|=[a-z])|=(true|false)|null")


def squared_distance(a, b):
    return np.sum((a - b) ** 2, axis=-1)


def kernel(a, b):
    return np.exp(-squared_distance(a, b) / 0.01)


def mesh_with(**changes):
    return replace(MESH, **changes)


def protocol_with(**changes):
    return replace(PROTOCOL, **changes)


def simulate(conductivity=0.1, **options):
    return eit.simulate(MESH, PROTOCOL, conductivity, **options)


def plot(values=0.1, mesh=MESH, **options):
    return eit.plot(mesh, values, Figure().subplots(), **options)


# Each slip, and the words of its message that name the argument or the cure.
SLIPS = [
    (lambda: eit.electrode_ring(0, 8, 0.02), "radius=0"),
    (lambda: eit.electrode_ring(np.nan, 8, 0.02), "radius=nan"),
    (lambda: eit.electrode_ring(8, 0.1, 0.02), "count=0.1"),
    (lambda: eit.electrode_ring(0.1, 0, 0.02), "count=0"),
    (lambda: eit.electrode_ring(0.1, 8, -0.02), "width=-0.02"),
    (lambda: eit.electrode_ring(0.1, 8, 20), "lower width or count"),
    (lambda: eit.electrode_ring(0.1, 8, [0.02] * 7), "width lists 7 values"),
    (lambda: eit.electrode_ring(0.1, 8, 0.02, clockwise="no"), "clockwise='no'"),
    (lambda: eit.disk_mesh(0.05, RING, 300), "ring=0.05 is not valid: give the result of"),
    (lambda: eit.disk_mesh(RING, 0, 300), "height=0"),
    (lambda: eit.disk_mesh(RING, 300, 0.05), "elements=0.05"),
    (lambda: eit.disk_mesh(RING, 0.05, 0), "elements=0"),
    (lambda: eit.disk_mesh(RING, 0.05, "300"), "elements='300'"),
    (lambda: eit.cylinder_mesh(RING, 0, [0.05], 0.02, 600), "height=0"),
    (lambda: eit.cylinder_mesh(RING, 0.1, 0.05, 0.02, 600), "ring_heights=0.05"),
    (lambda: eit.cylinder_mesh(RING, 0.1, [], 0.02, 600), "ring_heights is empty"),
    (lambda: eit.cylinder_mesh(RING, 0.1, [5], 0.02, 600), "correct ring_heights"),
    (lambda: eit.cylinder_mesh(RING, 0.1, [0.05], 0, 600), "electrode_height=0"),
    (lambda: eit.cylinder_mesh_at(0, 1, ON_WALL, 0.1, 0.1, 600), "radius=0"),
    (lambda: eit.cylinder_mesh_at(1, 1, ON_BOX, 0.1, np.nan, 600), "electrode_height has NaN"),
    (lambda: eit.cylinder_mesh_at(2, 1, ON_WALL, 0.1, 0.1, 600), "give electrode_positions in"),
    (lambda: eit.box_mesh([1, 1], ON_BOX, 0.1, 0.1, 600), "size must list 3"),
    (lambda: eit.box_mesh([1, 1, 0], ON_BOX, 0.1, 0.1, 600), "size=[1, 1, 0]"),
    (lambda: eit.box_mesh([1] * 3, np.transpose(ON_BOX), 0.1, 0.1, 600), "electrode_positions"),
    (lambda: eit.box_mesh([1] * 3, ON_BOX, "0.1", 0.1, 600), "electrode_width is text"),
    (lambda: eit.box_mesh([1] * 3, ON_BOX, 0, 0.1, 600), "electrode_width does not suit"),
    (lambda: eit.load_mesh("absent.msh"), "source=absent.msh"),
    (lambda: eit.load_mesh(None), "source must list points"),
    (lambda: eit.load_mesh(np.transpose(SQUARE)), "source must list points"),
    (lambda: eit.load_mesh(SQUARE, scale=0), "scale=0"),
    (lambda: eit.load_mesh(SQUARE, height=0), "height=0"),
    (lambda: eit.load_mesh(SQUARE, electrodes=16), "electrodes=16"),
    (lambda: eit.load_mesh(SQUARE, n_electrodes=0), "n_electrodes=0"),
    (lambda: eit.load_mesh(SQUARE, electrode_width=1), "lower electrode_width"),
    (lambda: mesh_with(nodes=NODES.T), "transpose it"),
    (lambda: mesh_with(cells=CELLS.T), "transpose it"),
    (lambda: mesh_with(nodes=CELLS, cells=NODES), "cells has a value that is no index"),
    (lambda: mesh_with(nodes=np.pad(NODES, [(0, 0), (0, 1)])), "give nodes[:, :2]"),
    (lambda: mesh_with(nodes=NODES * np.nan), "nodes has NaN"),
    (lambda: mesh_with(nodes=np.vstack([NODES, [1, 1]])), "remove the unused nodes"),
    (lambda: mesh_with(cells=CELLS + 1), "nodes: count from 0"),
    (lambda: mesh_with(cells=CELLS - 1), "cells has the index -1"),
    (lambda: mesh_with(cells=np.vstack([CELLS, [0, 1, 1]])), f"cells[{len(CELLS)}] is degenerate"),
    (lambda: mesh_with(electrode_facets=FACETS.T), "electrode_facets has shape"),
    (lambda: mesh_with(electrode_facets=[INNER_SIDE, *FACETS[1:]]), "[0] is not on the boundary"),
    (lambda: mesh_with(electrode_facets=[*FACETS[:-1], FACETS[0]]), "repeats electrode_facets[0]"),
    (lambda: replace(BOX, electrode_facets=BOX.electrode_facets + 1), "electrode_facets"),
    (lambda: mesh_with(electrode_of_facet=MESH.electrode_of_facet + 1), "electrodes: count from 0"),
    (lambda: mesh_with(electrode_of_facet=2 * MESH.electrode_of_facet), "electrode_of_facet has"),
    (lambda: mesh_with(electrode_of_facet=0 * MESH.electrode_of_facet), "only one electrode"),
    (lambda: mesh_with(electrode_of_facet=range(8)), "electrode_of_facet has shape"),
    (lambda: mesh_with(height=0), "height=0"),
    (lambda: replace(TANK, height=0.1), "leave it out in 3D"),
    (lambda: eit.simulate(mesh_with(**ISLAND), PROTOCOL, 0.1), "mesh is disconnected"),
    (lambda: eit.simulate(mesh_with(cells=[*CELLS, CELLS[0]]), PROTOCOL, 0.1), "cells overlap"),
    (lambda: protocol_with(injection=PROTOCOL.injection + 1), "rows of currents: count from 0"),
    (lambda: protocol_with(injection=PROTOCOL.injection - 1), "injection has the index -1"),
    (lambda: protocol_with(injection=PROTOCOL.injection[1:]), "injection has shape"),
    (lambda: protocol_with(injection=PROTOCOL.injection / 2), "injection has a value"),
    (lambda: protocol_with(weights=PROTOCOL.weights.T), "weights (8, 64)"),
    (lambda: protocol_with(currents=PROTOCOL.currents * np.nan), "currents has NaN"),
    (lambda: protocol_with(currents=PROTOCOL.currents * 0), "currents has only zeros"),
    (lambda: protocol_with(currents=PROTOCOL.currents.clip(0)), "currents of injection 1"),
    (lambda: PROTOCOL.select([True, False]), "keep has shape"),
    (lambda: PROTOCOL.select(np.arange(1, 65)), "keep has the index 64"),
    (lambda: PROTOCOL.select(PROTOCOL.on_driven.astype(int)), "keep has only 0 and 1"),
    (lambda: PROTOCOL.select(3), "keep has shape"),
    (lambda: PROTOCOL.select([]), "leaves no measurement"),
    (lambda: eit.grid_protocol(CURRENTS.T, PATTERN), "currents has shape (8, 5) and pattern"),
    (lambda: eit.grid_protocol([[0, 1], [1, 2]], PATTERN), "a column for each electrode"),
    (lambda: eit.grid_protocol(CURRENTS, "adjacent"), "pattern is text"),
    (lambda: eit.standard_protocol("adjecent", 8, 1e-3), "kind='adjecent'"),
    (lambda: eit.standard_protocol(8, "skip", 1e-3), "kind=8"),
    (lambda: eit.standard_protocol("skip", 1e-3, 8), "n_electrodes=0.001"),
    (lambda: eit.standard_protocol("skip", 8, 0), "current=0"),
    (lambda: eit.standard_protocol("skip", 8, np.nan), "current=nan"),
    (lambda: eit.standard_protocol("skip", 8, 1e-3, skip=-1), "skip=-1"),
    (lambda: eit.standard_protocol("skip", 8, 1e-3, skip=7), "skip=7 is too large"),
    (lambda: eit.standard_protocol("skip", 8, 1e-3, measure_skip=-1), "measure_skip=-1"),
    (lambda: eit.standard_protocol("skip", 8, 1e-3, rings=0), "rings=0"),
    (lambda: eit.standard_protocol("skip", 8, 1e-3, rings=3), "rings=3"),
    (lambda: eit.standard_protocol("adjacent", 8, 1e-3, skip=2), "use kind='skip'"),
    (lambda: eit.standard_protocol("opposite", 7, 1e-3), "kind='opposite' needs"),
    (lambda: eit.standard_protocol("trigonometric", 8, 1e-3, origin=0), "origin=0"),
    (lambda: eit.standard_protocol("skip", 3, 1, measure_driven=False), "measure_driven=True"),
    (lambda: eit.smooth_prior(PROTOCOL), "mesh=<Protocol>"),
    (lambda: eit.smooth_prior(MESH, -0.1), "mean=-0.1"),
    (lambda: eit.smooth_prior(MESH, 0.1, 0), "std=0"),
    (lambda: eit.smooth_prior(MESH, 0.1, 50), "std=50 is in units of log"),
    (lambda: eit.smooth_prior(MESH, 0.1, 0.1, logarithmic=False), "over half of mean=0.1"),
    (lambda: eit.smooth_prior(MESH, logarithmic=False), "needs std"),
    (lambda: eit.smooth_prior(MESH, 1, 0.1, logarithmic=False, sharpening=0.5), "logarithmic=True"),
    (lambda: eit.smooth_prior(MESH, correlation_length=-1), "correlation_length=-1"),
    (lambda: eit.smooth_prior(MESH, 1, 1, 1e-4, max_modes=5), "correlation_length=None"),
    (lambda: eit.smooth_prior(MESH, smoothness=2), "smoothness=2"),
    (lambda: eit.smooth_prior(MESH, sharpening=1), "sharpening=1"),
    (lambda: eit.smooth_prior(MESH, max_modes=0), "max_modes=0"),
    (lambda: eit.smooth_prior(MESH, store="cache"), "store='cache'"),
    (lambda: eit.inclusion_prior(MESH, min_size=0.3), "min_size is above max_size"),
    (lambda: eit.inclusion_prior(MESH, max_size=20), "max_size=20"),
    (lambda: eit.inclusion_prior(MESH, contrast=100), "contrast=100"),
    (lambda: eit.inclusion_prior(MESH, max_count=0), "max_count=0"),
    (lambda: eit.inclusion_prior(MESH, samples=0), "samples=0"),
    (lambda: eit.gaussian_prior(MESH, 0.1, kernel), "background="),
    (lambda: eit.gaussian_prior(MESH, kernel, 0), "background=0"),
    (lambda: eit.gaussian_prior(MESH, np.eye(MESH.n_nodes), 1), "covariance is no function"),
    (lambda: eit.gaussian_prior(MESH, lambda d: np.exp(-d), 1), "covariance is no function"),
    (lambda: eit.gaussian_prior(MESH, lambda a, b: a @ b.T, 1), "covariance returned shape"),
    (lambda: eit.gaussian_prior(MESH, lambda a, b: np.sum(a - b), 1), "covariance returned shape"),
    (lambda: eit.gaussian_prior(MESH, lambda a, b: None, 1), "covariance is None"),
    (lambda: eit.gaussian_prior(MESH, lambda a, b: -kernel(a, b), 1), "covariance(a, a)"),
    (lambda: eit.gaussian_prior(MESH, squared_distance, 1), "covariance(a, a)"),
    (lambda: eit.gaussian_prior(MESH, lambda a, b: 1 / kernel(a, b), 1), "not positive definite"),
    (lambda: eit.simulate(PROTOCOL, MESH, 0.1), "mesh=<Protocol>"),
    (lambda: eit.simulate(MESH, 0.1, PROTOCOL), "protocol=0.1"),
    (lambda: simulate(-0.1), "conductivity has a value of 0 or less"),
    (lambda: simulate([-1e-6, *np.ones(len(CELLS) - 1)]), "conductivity has a value of 0 or less"),
    (lambda: simulate(np.nan), "conductivity has NaN"),
    (lambda: simulate(None), "conductivity is None"),
    (lambda: simulate([]), "conductivity has shape"),
    (lambda: simulate(np.ones((MESH.n_nodes, 3))), "a row for each frame"),
    (lambda: simulate(contact_impedance=-1e-4), "contact_impedance has a value of 0 or less"),
    (lambda: simulate(contact_impedance=[1e-4] * 7), "contact_impedance lists 7"),
    (lambda: simulate(contact_impedance=np.inf), "contact_impedance has NaN or infinity"),
    (lambda: simulate(noise=0.01), "noise=0.01"),
    (lambda: simulate(seed=-1), "seed=-1"),
    (lambda: eit.plot(NODES[:, 0], MESH), "mesh=<ndarray>"),
    (lambda: eit.plot(MESH, 0.1, Figure().subplots(1, 2)), "ax=<ndarray>"),
    (lambda: plot(np.ones(5)), "values has shape (5,)"),
    (lambda: plot(np.ones((2, MESH.n_nodes))), "values has shape"),
    (lambda: plot(1j * NODES[:, 0]), "values is complex"),
    (lambda: plot(background=0), "background=0"),
    (lambda: plot(mesh=TANK, z=5), "z=5 is outside"),
]


@pytest.mark.parametrize(("call", "words"), SLIPS, ids=[words for _, words in SLIPS])
def test_a_slip_is_refused_in_the_words_of_python(call, words):
    with pytest.raises(eit.InputError, match=re.escape(words)) as caught:
        call()
    assert not CONFIG_SPELLING.search(str(caught.value))


@pytest.mark.parametrize(
    "convert",
    [
        np.ndarray.tolist,
        lambda array: tuple(array.tolist()),
        lambda array: array.astype(np.float32),
        lambda array: array.astype(np.int32 if array.dtype.kind == "i" else float),
        lambda array: array.astype(np.uint16 if array.dtype.kind == "i" else float),
        lambda array: pd.DataFrame(array).squeeze(),
    ],
    ids=["list", "tuple", "float32", "int32", "unsigned", "pandas"],
)
def test_meshes_and_protocols_are_made_from_any_arrays(convert):
    mesh = eit.Mesh(*map(convert, (NODES, CELLS, FACETS, MESH.electrode_of_facet)), MESH.height)
    protocol = eit.Protocol(*map(convert, vars(PROTOCOL).values()))
    assert eit.simulate(mesh, protocol, 0.1) == pytest.approx(simulate(), rel=1e-4)


def test_other_ways_to_write_an_argument_give_the_same():
    ring = eit.electrode_ring(np.array(0.1), 8.0, np.full(8, 0.02))
    assert digest(eit.disk_mesh(ring, 0.05, 2e2)) == digest(MESH)
    assert digest(eit.cylinder_mesh(ring, 0.1, np.array([0.05]), 0.02, 600)) == digest(TANK)
    assert digest(eit.standard_protocol("adjacent", np.int32(8), 1e-3)) == digest(PROTOCOL)
    assert eit.load_mesh(SQUARE, n_electrodes=np.int64(4), elements=50).n_electrodes == 4
    assert eit.grid_protocol([1, 0, -1, 0], [0, 1, 0, -1]).n_measurements == 1
    mask = np.arange(64) >= 61
    for keep in (mask.tolist(), [61.0, 62.0, 63.0], [-3, -2, -1], np.nonzero(mask), slice(61, 64)):
        assert digest(PROTOCOL.select(keep)) == digest(PROTOCOL.select(mask))


def test_cell_values_are_averaged_to_the_nodes_by_measure(rng):
    values = rng.uniform(0.1, 1, (2, len(CELLS)))
    nodal = values_at_nodes(MESH, values, "values", allow_frames=True)
    around = [np.flatnonzero((node == CELLS).any(axis=1)) for node in range(MESH.n_nodes)]
    expected = [np.average(values[1, cells], weights=MESH.cell_measures[cells]) for cells in around]
    assert nodal[1] == pytest.approx(expected)
    assert simulate(values) == pytest.approx(simulate(nodal))
    assert simulate(values[0][:, None]) == pytest.approx(simulate(nodal[0]))
    assert np.ma.allclose(plot(values[0]).get_array(), plot(nodal[0]).get_array())


def test_the_electrode_size_is_a_width_or_the_root_of_an_area():
    assert [MESH.electrode_size, TANK.electrode_size] == pytest.approx([0.02, 0.02], rel=0.01)


@pytest.mark.parametrize("given", [{"first_angle": 90}, {"angles": [0, 120, 240]}])
def test_angles_that_look_like_degrees_are_warned_of(given):
    with pytest.warns(RuntimeWarning, match=f"^{next(iter(given))} holds .* degrees") as caught:
        eit.electrode_ring(0.1, 3, 0.02, **given)
    assert caught[0].filename == __file__
