"""What a notebook user may pass to ``SharedPOD``, ``PaperPOD``, ``Shares`` and ``ModelErrors``."""

from dataclasses import replace

import numpy as np
import pytest

import eit_runner as eit
from eit_runner.reduction.pod import Shares

PROTOCOL = eit.standard_protocol("skip", 8, 1e-3)


def disk(radius=0.1, count=8, width=0.02, height=0.05, elements=600, reverse=False):
    mesh = eit.disk_mesh(eit.electrode_ring(radius, count, width), height, elements)
    if reverse:
        return replace(mesh, electrode_of_facet=count - 1 - mesh.electrode_of_facet)
    return mesh


def full_posterior(finer_mesh):
    mesh = disk(elements=300)
    prior = eit.smooth_prior(mesh, 0.1, 0.5)
    errors = eit.ModelErrors(finer_mesh, samples=3)
    return eit.Problem(mesh, prior, PROTOCOL, noise=eit.Noise(0.01), model_errors=errors).full()


@pytest.mark.parametrize("construction", [eit.SharedPOD, eit.PaperPOD])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_sigma", 0),
        ("n_sigma", 1.0),
        ("n_sigma", 99.9),
        ("n_sigma", "auto"),
        ("n_sigma", True),
        ("n_u", -3),
        ("n_u", 2.5),
        ("n_u", np.float32(1)),
        ("n_u", np.nan),
        ("n_u", np.inf),
        ("n_u", [20, 30]),
        ("samples", 1),
        ("samples", 30.5),
        ("samples", None),
        ("seed", -1),
        ("seed", np.random.default_rng(0)),
        ("approximation_error", "True"),
        ("rotate_errors", "False"),
        ("patches", 0),
        ("patches", 0.9),
        ("automatic", True),
        ("automatic", {"n_u": 0.9}),
    ],
)
def test_a_bad_setting_of_a_reduction_is_refused_by_name(construction, name, value):
    with pytest.raises(eit.InputError, match=rf"^{name}=.*: give"):
        construction(**{name: value})


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (Shares, "n_sigma", 99),
        (Shares, "n_u", 0),
        (Shares, "log_n_sigma", 1.0),
        (Shares, "log_n_u", None),
        (Shares, "most_n_sigma", 0),
        (Shares, "most_patches", -1),
        (eit.ModelErrors, "finer_mesh", 3000),
        (eit.ModelErrors, "finer_mesh", True),
        (eit.ModelErrors, "finer_mesh", "fine.msh"),
        (eit.ModelErrors, "contact_impedance", 1e-4),
        (eit.ModelErrors, "correlation", "True"),
        (eit.ModelErrors, "impedance_std", -1),
        (eit.ModelErrors, "impedance_std", np.ones(8)),
        (eit.ModelErrors, "samples", 1),
    ],
)
def test_a_bad_share_or_error_setting_is_refused_by_name(kind, name, value):
    with pytest.raises(eit.InputError, match=rf"^{name}=.*: give"):
        kind(**{name: value})


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("n_sigma", 1, 1),
        ("n_sigma", np.int32(12), 12),
        ("n_u", 20.0, 20),
        ("n_u", np.float32(0.5), 0.5),
        ("samples", 1e3, 1000),
        ("seed", np.array(3), 3),
        ("approximation_error", 0, False),
        ("rotate_errors", np.True_, True),
        ("patches", 45_000, 45_000),  # what two refinements make of 20,000
    ],
)
def test_whatever_stands_for_a_setting_becomes_it(name, given, meant):
    value = getattr(eit.SharedPOD(**{name: given}), name)
    assert value == meant and type(value) is type(meant)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": 12}, "has 12 electrodes, but the mesh has 8"),
        ({"radius": 0.14}, "times the mesh's volume"),
        ({"height": 0.025}, "times the mesh's volume"),
        ({"reverse": True}, "has electrode . at"),
        ({"width": 0.05}, "times its area"),
        ({"elements": 150}, "elements, fewer than"),
    ],
)
def test_a_finer_mesh_of_another_body_is_refused(changes, message):
    with pytest.raises(eit.InputError, match=rf"^finer_mesh .*{message}.*: build it"):
        full_posterior(disk(**changes))


def test_a_finer_mesh_of_another_dimension_is_refused():
    corners = np.vstack([np.zeros(3), np.eye(3)])
    facets = np.array([[0, 1, 2], [0, 1, 3]])
    tetrahedron = eit.Mesh(corners, np.array([[0, 1, 2, 3]]), facets, np.arange(2))
    with pytest.raises(eit.InputError, match=r"^finer_mesh is 3D, but the mesh is 2D"):
        full_posterior(tetrahedron)


@pytest.mark.parametrize("radius", [0.1, 0.102])
def test_a_finer_mesh_may_differ_a_little(radius):
    assert full_posterior(disk(radius)).n_parameters > 0
