"""What the tests of each release's stored files share."""

import dataclasses
import gzip
import inspect
import json
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import eit_runner
from eit_runner.report.bases import load_bases
from eit_runner.report.result import load_result

PLACEHOLDER = "/LAB"
# Shares of the contrast. A repeated run is built anew, and may use a corrected noise model.
REPEATED = 0.03
# A saved model is fixed, but parts of it run in single precision.
SAVED = 1e-4
ON_TANK_DATA = {
    *(f"data={name}" for name in ("tank", "sciospec", "ktc2023")),
    *(f"experiment={n}" for n in ("eidors", "kit4", "ktc2023", "paper_tank", "pyeit", "sciospec")),
    *(f"experiment={name}" for name in ("act3", "act5", "tank")),
}


def arrays(path):
    with np.load(path) as file:
        return dict(file)


def read_json(path):
    return json.loads(path.read_text())


def assert_same_image(image, expected, background, tolerance, name=""):
    assert image.shape == expected.shape, name
    contrast = np.linalg.norm(expected - background)
    assert np.linalg.norm(image - expected) < tolerance * contrast, name


def lay_out(stored, folder):
    """Copy run folders into ``folder``, which takes the placeholder's place."""
    shutil.copytree(stored, folder, dirs_exist_ok=True)
    for path in [*folder.rglob("*.yaml"), *folder.rglob("run.json")]:
        path.write_text(path.read_text().replace(PLACEHOLDER, folder.as_posix()))


def restore_store(release, folder, runs):
    """Make a release's store in ``folder``, with the artifacts of the folders ``runs``."""
    for run in runs:
        run_id = read_json(run / "run.json")["run_id"]
        artifacts = folder / "outputs" / "artifacts" / run_id / "artifacts"
        shutil.copytree(run, artifacts, ignore=shutil.ignore_patterns("run.json"))
    (folder / "outputs").mkdir(exist_ok=True)
    dump = gzip.decompress((release / "mlflow.sql.gz").read_bytes()).decode()
    with closing(sqlite3.connect(folder / "outputs" / "mlflow.db")) as store:
        store.execute("PRAGMA synchronous = OFF")
        store.executescript(dump.replace(PLACEHOLDER, folder.as_posix()))


def install_plug_ins(release, folder, monkeypatch):
    shutil.copy(release / "mine.py", folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


def assert_result_is_read(path):
    result, stored = load_result(path), arrays(path)
    of_mesh = {"nodes", "cells", "electrode_facets", "electrode_of_facet", "height"}
    for key in set(stored) - {"format_version"}:
        holder = result.mesh if key in of_mesh else result
        value = getattr(holder, key) if hasattr(holder, key) else result.extras[key]
        np.testing.assert_array_equal(value, stored[key], key)


def assert_bases_are_read(path):
    bases, stored = load_bases(path), arrays(path)
    for key in set(stored) - {"format_version", "type"}:
        np.testing.assert_array_equal(getattr(bases, key), stored[key], key)


def assert_in_store(client, folder):
    """Return the store's run of a run folder, once it is seen to hold all of it."""
    record = read_json(folder / "run.json")
    run = client.get_run(record["run_id"])
    assert run.data.params == record["params"]
    assert record["metrics"].items() <= run.data.metrics.items()
    assert record["tags"].items() <= run.data.tags.items()
    for name, points in record["steps"].items():
        history = client.get_metric_history(run.info.run_id, name)
        assert sorted([m.step, m.value] for m in history) == points
    with tempfile.TemporaryDirectory() as copy:
        client.download_artifacts(run.info.run_id, "", copy)
        for file in ("result.npz", "metrics.json", "config.yaml"):
            assert Path(copy, file).read_bytes() == (folder / file).read_bytes()
    return run


def refusal(folder, *overrides, of_mesh=False):
    """Return the message of a build that lacks a file, which it notices once the config passes."""
    lacking = ("mesh=file", "mesh.path=absent.msh")
    if of_mesh:
        lacking = ("data=tank", "data.path=absent.csv", "mesh.elements=1500")
    with pytest.raises(eit_runner.InputError) as caught:
        eit_runner.build_model(*overrides, *lacking, f"output_root={folder}")
    return str(caught.value)


def assert_keys_are_accepted(stored, group, folder):
    """Try each option of a group with its keys, as a release's keys.yaml lists them."""
    for option, keys in stored["groups"][group].items():
        overrides = [f"{group}={option}", *keys]
        if group == "experiment":
            overrides += stored["top"]
        if f"{group}={option}" in ON_TANK_DATA:
            overrides += ["data.path=absent.csv"]
        # These two experiments set keys of their meshes, which mesh=file would refuse.
        of_mesh = (group == "mesh" and option != "file") or option in ("act3", "act5")
        assert "absent." in refusal(folder, *overrides, of_mesh=of_mesh), option


def arguments_of(function):
    """Return each argument's name, kind and any default as plain values, as YAML holds them."""
    described = []
    for name, argument in inspect.signature(function).parameters.items():
        described.append({"name": name, "kind": argument.kind.name})
        if dataclasses.is_dataclass(default := argument.default):
            described[-1]["default"] = dataclasses.asdict(default)
        elif default is not argument.empty:
            plain = isinstance(default, str | int | float | None)
            described[-1]["default"] = default if plain else repr(default)
    return described


def assert_only_gains_options(function, released):
    """Every call that suited the ``released`` arguments still means the same."""
    now = {argument["name"]: argument for argument in arguments_of(function)}
    names = [argument["name"] for argument in released]
    assert [name for name in now if name in names] == names
    positional = [a["name"] for a in released if "POSITIONAL" in a["kind"]]
    assert list(now)[: len(positional)] == positional
    for old in released:
        new = now.pop(old["name"])
        if isinstance(old.get("default"), dict):  # a dataclass, which may gain fields
            new["default"] = {key: new["default"][key] for key in old["default"]}
        assert new == old
    assert all("default" in new or new["kind"] == "VAR_KEYWORD" for new in now.values())
