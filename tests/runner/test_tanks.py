"""Real measurements, and the diagnosis of spoilt copies."""

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eit_runner.errors import InputError
from tests.support import KIT4_OBJECTS, assert_places_objects, kit4, spot


def log_images(result):
    return np.log(result.conductivity / result.background)


@pytest.mark.slow
@pytest.mark.parametrize("case", KIT4_OBJECTS)
def test_kit4_cases_place_their_objects(run, data, case):
    result, workspace = run(*kit4(data, case), "compare_to_fem=true")
    assert_places_objects(result, case)
    assert_places_objects(result, case, result.conductivity_fem)
    assert np.corrcoef(np.log(result.conductivity), np.log(result.conductivity_fem))[0, 1] >= 0.95
    assert result.background * result.mesh.height == pytest.approx(1.32e-3, rel=0.03)
    assert workspace.warnings == []


@pytest.mark.slow
def test_no_kit4_case_is_taken_for_a_fault(run, data):
    for path in sorted((data / "kit4").glob("*.mat")):
        assert run(*kit4(data, path.stem[-3:]))[1].warnings == [], path


@pytest.mark.slow
def test_kit4_by_case_without_reference_as_a_table_and_on_a_gmsh_mesh(run, data):
    # A table merges repeated injections, so their learned currents would differ a little.
    fixed = ("experiment=kit4", "solver=fem", "noise=paper")
    by_case = run(*fixed, "data.case=4_4", f"data.archive={data}/kit4")[0]
    tables = (f"data.path={data}/csv/kit4_4_4.csv", f"data.reference={data}/csv/kit4_1_0.csv")
    table = run(*fixed, *tables)[0]
    assert table.conductivity == pytest.approx(by_case.conductivity, rel=1e-5)
    assert_places_objects(run(*kit4(data, "4_4")[:2], "solver=fem")[0], "4_4")
    mesh = (
        "mesh=file",
        f"mesh.path={data}/gmsh/KIT4_mesh_coarse.msh",
        "mesh.scale=0.14",
        "pod.samples=60",
    )
    assert_places_objects(run(*kit4(data, "4_4"), *mesh)[0], "4_4")


def spoilt(data, folder, change, cases=("4_4",)):
    """Return overrides for KIT4 4_4, with ``change`` made to the voltages of ``cases``."""
    overrides = list(kit4(data, "4_4"))
    for case in cases:
        arrays = {
            k: v for k, v in loadmat(data / "kit4" / f"datamat_{case}.mat").items() if k[0] != "_"
        }
        savemat(folder / f"{case}.mat", arrays | {"Uel": change(arrays["Uel"])})
        overrides.append(f"data.{'reference' if case == '1_0' else 'path'}={folder}/{case}.mat")
    return overrides


def injection_mask(*numbers):
    return np.isin(np.arange(1, 17), numbers)[:, None]


BOTH = ("4_4", "1_0")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cases", "cure"),
    [
        (lambda u: u * ~injection_mask(5), BOTH[:1], "data.dead_electrodes=[5]"),
        (lambda u: u * ~injection_mask(4, 5), BOTH, "data.dead_electrodes=[5]"),
        (
            lambda u: np.where(injection_mask(5), u.clip(-0.15, 0.15), u),
            BOTH,
            "data.dead_electrodes=[5]",
        ),
        (lambda u: -u, BOTH, "data.polarity=-1"),
        (np.abs, BOTH, "data.magnitudes=true"),
        (lambda u: u.clip(-0.6, 0.6), BOTH, "data.use_driven=false"),
    ],
)
def test_a_fault_is_named_with_a_cure_that_works(run, data, tmp_path, change, cases, cure):
    overrides = [*spoilt(data, tmp_path, change, cases), "solver=fem"]
    with pytest.raises(InputError) as caught:
        run(*overrides)
    assert f"set {cure}" in str(caught.value)
    result, workspace = run(*overrides, cure)
    assert_places_objects(result, "4_4")
    assert workspace.warnings == []


@pytest.mark.parametrize(
    ("change", "cases", "message"),
    [
        (lambda u: np.roll(u, 5, axis=0), BOTH, "no homogeneous tank explains"),
        (lambda u: 1000 * u, BOTH[:1], "another unit than the reference's"),
        (lambda u: -u, BOTH[:1], "polarity is opposite"),
        (lambda u: u[:, :40], BOTH[:1], "has shape"),
    ],
)
def test_data_beyond_a_cure_is_refused(run, data, tmp_path, change, cases, message):
    with pytest.raises(InputError, match=message):
        run(*spoilt(data, tmp_path, change, cases))


@pytest.mark.slow
def test_doubts_are_not_quiet(run, data, tmp_path):
    _, workspace = run(*spoilt(data, tmp_path, lambda u: 1000 * u, BOTH), "solver=linear")
    assert "check the units" in workspace.warnings[0]
    _, workspace = run(
        *spoilt(data, tmp_path, lambda u: u * ~injection_mask(5)), "data.diagnosis=warn", files=True
    )
    assert (
        "looks dead" in workspace.warnings[0] and "electrode 5 drops out" in workspace.warnings[-1]
    )
    assert (workspace.folder / "diagnosis.png").exists()


@pytest.mark.slow
def test_mismatched_files(run, data, tmp_path):
    with pytest.raises(InputError, match=r"has 32 electrodes .* mesh has 16"):
        run("experiment=kit4", f"data.path={data}/ktc2023/data1.mat")
    _, workspace = run("data.export=[csv]", "solver=linear", files=True)
    with pytest.raises(InputError, match=r"reference .* has another protocol"):
        run(*kit4(data, "4_4"), f"data.reference={workspace.folder}/reference.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "right", "wrong"), [("std", "fixed", "rotating"), ("fmmu", "rotating", "fixed")]
)
def test_pyeit_orders(run, data, name, right, wrong):
    files = (
        "experiment=pyeit",
        f"data.path={data}/pyeit/{name}_target.txt",
        f"data.reference={data}/pyeit/{name}_reference.txt",
    )
    result = run(*files, f"data.order={right}", "pod.samples=60")[0]
    assert np.linalg.norm(spot(result.mesh, -log_images(result)[0]) - [0.45, 0.25]) < 0.12
    with pytest.raises(InputError, match=f"set data.order={right} "):
        run(*files, f"data.order={wrong}")
    with pytest.raises(InputError, match=r"set protocol\.skip=0 protocol\.measure_skip=0 "):
        run(*files, f"data.order={right}", "protocol=skip", "protocol.measure_skip=2")


@pytest.mark.slow
def test_the_iirc_rod_goes_round_the_tank(run, data):
    result = run("experiment=eidors", f"data.path={data}/eidors/iirc_data_2006.mat")[0]
    positions = np.array([spot(result.mesh, -image) @ [1, 1j] for image in log_images(result)])
    angles = np.unwrap(np.angle(positions))
    assert np.abs(positions).min() > 0.03
    assert np.abs(np.diff(angles)).max() < 0.5
    assert np.ptp(angles) > 1.8 * np.pi


@pytest.mark.slow
def test_the_sciospec_glass_is_one_moving_spot_and_the_empty_tank_is_flat(run, data):
    files = (f"data.path={data}/sciospec", "data.reference_frames=1-10")
    result, workspace = run("experiment=sciospec", *files)
    assert 0.3 < result.metrics["misfit.chi2_per_datum"] < 3 and workspace.warnings == []
    images, numbers = log_images(result), np.array([int(name[6:11]) for name in result.frame_names])
    assert np.abs(images[numbers < 50]).max() < 0.05
    positions = []
    for image in images[(numbers > 90) & (numbers < 200)]:
        positions.append(spot(result.mesh, -image))
        assert image.min() < -0.5 and image.max() < -0.35 * image.min()
        assert (
            np.linalg.norm(result.mesh.nodes[image < image.min() / 2] - positions[-1], axis=1).max()
            < 0.05
        )
    assert np.ptp(positions, axis=0).max() > 0.05


@pytest.mark.slow
def test_ktc2023_scores_at_every_level_with_one_offline_model(run, data, tmp_path):
    source = data / "ktc2023"
    for level in range(1, 8):
        for target in range(1, 5):
            arrays = {k: v for k, v in loadmat(source / f"data{target}.mat").items() if k[0] != "_"}
            voltages, gone = arrays["Uel"].reshape(76, 31), 2 * (level - 1)
            voltages[:, :gone] = voltages[arrays["Inj"][:gone].any(axis=0)] = np.nan
            savemat(
                tmp_path / f"level{level}_{target}.mat", arrays | {"Uel": voltages.reshape(-1, 1)}
            )
    # Fewer samples than the default keep the test short.
    common = (
        "experiment=ktc2023",
        f"data.reference={source}/ref.mat",
        "pod.samples=50",
        "prior.samples=1000",
    )
    truths = ",".join([f"{source}/true{target}.mat" for target in range(1, 5)] * 7)
    result, workspace = run(*common, f"data.path={tmp_path}", f"data.truth=[{truths}]")
    assert result.labels.shape == (28, 256, 256)
    assert result.metrics["ktc.score"] >= 0.83
    assert workspace.warnings == []
    alone, workspace = run(*common, f"data.path={source}/data2.mat", "data.level=7")
    assert workspace.cache.built == ["screening", "learning"]
    assert np.mean(alone.labels[0] == result.labels[25]) > 0.98
