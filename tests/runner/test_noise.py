"""Each noise option, on data that has the fault which the option is meant for."""

import numpy as np
import pytest
from numpy.lib.recfunctions import append_fields

from eit_runner.errors import InputError
from tests.support import TINY, relative_error

FRAMES = 20


@pytest.fixture
def tables(run):
    """Return a simulated measurement and its reference, as arrays with a table's named columns."""

    def tables(*overrides):
        folder = run(*TINY, "data.export=[csv]", *overrides, files=True)[1].folder
        return [
            np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
            for name in ("measurement", "reference")
        ]

    return tables


@pytest.fixture
def tank(run, tmp_path):
    """Return a function that images a measurement table against a reference table."""

    def tank(measurement, reference, *overrides):
        for key, table in (("path", measurement), ("reference", reference)):
            header = ",".join(table.dtype.names)
            np.savetxt(tmp_path / f"{key}.csv", table, "%.12g", ",", header=header, comments="")
        files = [f"data.{key}={tmp_path / key}.csv" for key in ("path", "reference")]
        return run(*TINY, "data=tank", "noise=paper", *files, *overrides)

    return tank


def contrast(result):
    return result.conductivity / result.background - 1


@pytest.mark.parametrize("key", ["background_drift", "contact_drift"])
def test_modelled_drift_stays_out_of_the_image(run, key):
    def metrics(simulated, modelled):
        series = (*TINY, "data.reference=true", f"data.frames={FRAMES}")
        return run(*series, f"+data.noise.{key}={simulated}", f"noise.{key}={modelled}")[0].metrics

    steady, ignored, modelled = metrics(0, 0), metrics(0.15, 0), metrics(0.15, 0.15)
    assert ignored["error.contrast_l2"] > 2 * steady["error.contrast_l2"]
    assert modelled["error.contrast_l2"] < 1.3 * steady["error.contrast_l2"]
    assert ignored["coverage.2std"] < 0.9 < modelled["coverage.2std"]


def test_a_modelled_common_mode_stays_out_of_the_image(tables, tank, rng):
    measurement, reference = tables("protocol=adjacent", f"data.frames={FRAMES}")
    # Each channel leaks its own share of a voltage that all electrodes have in common.
    leaks = 0.01 * np.abs(reference["voltage_V"]).max() * rng.standard_normal(8)

    def with_common_mode(table, levels):
        """``levels`` is the common mode, by frame and source electrode."""
        frame, source, plus, minus = (
            table[name].astype(int) - 1 for name in ("frame", "source", "plus", "minus")
        )
        table = table.copy()
        table["voltage_V"] += levels[frame, source] * (leaks[plus] - leaks[minus])
        return table

    constant = np.ones((FRAMES, 8))
    reference = with_common_mode(reference, constant)
    steady = with_common_mode(measurement, constant)
    drifting = with_common_mode(measurement, 1 + rng.standard_normal((FRAMES, 8)))
    expected = contrast(tank(steady, reference)[0])
    ignored, modelled = (tank(drifting, reference, f"noise.common_mode={s}")[0] for s in (0, 1))
    errors = [relative_error(contrast(result), expected) for result in (ignored, modelled)]
    assert errors[1] < 0.5 * errors[0]
    assert modelled.metrics["misfit.chi2_per_datum"] < 2 < ignored.metrics["misfit.chi2_per_datum"]


def test_clipped_values_count_as_missing(tables, tank):
    exact = tables()
    rail = 0.6 * np.abs(exact[1]["voltage_V"]).max()
    level = 0.999 * rail
    clipped, missing = ([table.copy() for table in exact] for _ in range(2))
    for saturated, gapped in zip(clipped, missing, strict=True):
        saturated["voltage_V"] = saturated["voltage_V"].clip(-rail, rail)
        gapped["voltage_V"][np.abs(gapped["voltage_V"]) >= level] = np.nan
    assert clipped[0]["voltage_V"].min() == -rail and clipped[0]["voltage_V"].max() == rail
    expected = contrast(tank(*missing)[0])
    result, workspace = tank(*clipped, f"data.clip_level={level}")
    assert relative_error(contrast(result), expected) < 1e-6
    assert workspace.warnings == []
    assert relative_error(contrast(tank(*clipped, "data.diagnosis=warn")[0]), expected) > 0.1
    with pytest.raises(InputError, match=r"data\.clip_level=.* leaves no measurement"):
        tank(*clipped, "data.clip_level=1e-9")


def test_a_tables_std_column_replaces_the_configured_noise(tables, tank):
    measurement, reference = tables()
    std = 0.02 * np.abs(reference["voltage_V"]).max()
    stated = append_fields(measurement, "std_V", np.full(len(measurement), std), usemask=False)
    # The frame and its one reference frame are equally noisy, so their variances add.
    equivalent = ("noise.relative=0", "noise.of_range=0", f"noise.absolute={np.sqrt(2) * std}")
    by_table, by_config, switched_off, default = (
        tank(table, reference, *overrides)[0]
        for table, overrides in [
            (stated, ()),
            (measurement, equivalent),
            (stated, ("noise.from_table=false",)),
            (measurement, ()),
        ]
    )
    for result, expected in [(by_table, by_config), (switched_off, default)]:
        assert relative_error(result.conductivity, expected.conductivity) < 1e-5
        assert relative_error(result.conductivity_std, expected.conductivity_std) < 1e-5
    assert by_table.conductivity_std.mean() > 1.1 * default.conductivity_std.mean()
