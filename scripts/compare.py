"""Shows whether two checkouts give the same results, through their command lines alone.

    python scripts/compare.py record CHECKOUT FOLDER [NAME ...]
    python scripts/compare.py diff FOLDER_A FOLDER_B [NAME ...]

A difference is the largest one within an array, a column or a metric, over its largest magnitude.
Text, shapes, types and the places of NaN must be equal. Times, memory and figures are left out.
Record both on one machine. The real measurements are read from EIT_TEST_DATA.
"""

import argparse
import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[1]
TOLERANCE = 1e-6
COSTS = re.compile(r"time\.|memory\.|speedup$")
PLUG_INS = """
import numpy as np

import eit_runner


def prior(mesh):
    def covariance(a, b):
        return 0.25 * np.exp(-np.sum((a - b) ** 2, axis=-1) / 0.005)

    return eit_runner.gaussian_prior(mesh, covariance, background=0.02)


def target(points, background):
    return background * 2 ** np.exp(-np.sum((points - [0.06, 0.03]) ** 2, axis=1) / 0.0025)


def solver(problem):
    posterior = problem.reduce()
    return lambda voltages: eit_runner.GaussNewton().estimate(posterior, voltages)
"""
Table = list[dict[str, Any]]
Values = dict[str, NDArray[Any]]


def with_gaps(rows: Table) -> Table:
    """Drop every seventh value of the second and the fourth frame."""
    return [row for n, row in enumerate(rows) if n % 7 or row["frame"] not in ("2", "4")]


def with_gains(rows: Table) -> Table:
    """Give each measurement a gain of its own, which only ``referencing=divide`` can remove."""
    gains = np.random.default_rng(0).uniform(0.5, 2, sum(row["frame"] == "1" for row in rows))
    return [
        row | {"voltage_V": float(row["voltage_V"]) * gains[n % len(gains)]}
        for n, row in enumerate(rows)
    ]


def as_frequencies(rows: Table) -> Table:
    """Turn three frames into one at 1, 10 and 100 kHz."""
    return [row | {"frame": 1, "frequency_Hz": 100 * 10 ** int(row["frame"])} for row in rows]


@dataclass(frozen=True)
class Config:
    """One run.

    Attributes:
        overrides: Separated by blanks. ``DATA`` stands for the folder of real measurements.
        after: The config that must have run before.
        edit: Makes this run's measurement and reference from the tables that ``after`` exports.
    """

    overrides: str
    after: str | None = None
    edit: Callable[[Table], Table] | None = None


TINY = "mesh.elements=400 mesh.n_electrodes=8 pod.samples=30"
SMALL = "mesh.elements=800 pod.samples=30"
SAVE = "report.save_model=true"
QUIET = "protocol=adjacent noise.relative=0.002 noise.of_range=0.0002"
EXPORT = "data.reference=true data.export=[csv]"
MOVING = "data.target=[{shape:disk,radius:0.035,ratio:0.4,path:[[-0.03,0.06],[0.03,0.06]]}]"
DISPERSIVE = (
    "data.target=[{shape:disk,center:[-0.06,0],radius:0.03,ratio:0.5},"
    "{shape:disk,center:[0.06,0],radius:0.03,ratio:1.4,susceptivity:5e-5,frames:[2,2]},"
    "{shape:disk,center:[0.06,0],radius:0.03,ratio:1.8,susceptivity:1e-4,frames:[3,3]}]"
)
TANK = f"{SMALL} data=tank protocol=adjacent prior=log_smooth compare_to_fem=false"
KIT4 = f"{SMALL} experiment=kit4 data.path=DATA/kit4/datamat_4_4.mat"
KIT4_EMPTY = "data.reference=DATA/kit4/datamat_1_0.mat"
DEFAULT = f"{SMALL} {SAVE} report.bases=true"

CONFIGS = {
    "default": Config(DEFAULT),
    "cached": Config(f"{DEFAULT} output_root=work/default", after="default"),
    "paper_pod": Config(
        f"{TINY} {SAVE} pod=paper pod.samples=100 prior=pr2 data.target=case3 noise=relative "
        "report.bases=true"
    ),
    "fem": Config(
        f"{TINY} solver=fem prior=matern solver.estimate_impedance=true data.impedance_std=0.5 "
        "mesh.contact_impedance=1.0 data.target=prior_sample data.frames=2 protocol=skip"
    ),
    "linear": Config(f"{TINY} solver=linear noise=absolute protocol=trigonometric"),
    "error_models": Config(
        f"{TINY} error_model.discretisation=true error_model.contact_impedance=true "
        "error_model.correlation=true error_model.samples=30 solver.full_steps=1"
    ),
    "impedances": Config(
        f"{TINY} {SAVE} prior=log_mild solver.estimate_impedance=true mesh.contact_impedance=1.0 "
        "data.impedance_std=0.5 noise=from_reference data.reference=true data.reference_repeats=20"
    ),
    "total_variation": Config(f"{TINY} {SAVE} {QUIET} prior=tv data.target=inclusions"),
    "compression": Config(
        f"{SAVE} mesh=ktc2023 mesh.elements=1600 protocol=adjacent prior=pr2 pod.samples=30 "
        "pod.n_sigma=12 pod.n_u=40 data.target=prior_sample compare_to_fem=false"
    ),
    "phantoms": Config(
        f"{SMALL} data=phantoms data.frames=3 data.level=[1,2] prior=inclusions prior.samples=300 "
        "prior.max_modes=60 protocol=adjacent noise=ktc2023 segmentation.enabled=true "
        "pod.rotate_errors=true compare_to_fem=false"
    ),
    "series": Config(
        f"{SMALL} {QUIET} {MOVING} {EXPORT} data.frames=5 prior=log_smooth data.gain_error=0.01 "
        "data.current_error=0.01"
    ),
    "filter": Config(f"{TINY} {SAVE} {MOVING} solver=filter data.frames=30"),
    "smoother": Config(f"{TANK} solver=filter solver.smooth=true", "series", with_gaps),
    "gaps": Config(
        f"{TANK} {SAVE} data.dead_electrodes=[3] data.diagnosis=warn", "series", with_gaps
    ),
    "divide": Config(f"{TANK} {SAVE} data.diagnosis=warn", "series", with_gains),
    "mcmc": Config(f"{TINY} solver=mcmc solver.chains=2 solver.draws=40 solver.warmup=40"),
    "outline": Config(f"{KIT4} {KIT4_EMPTY} solver=outline"),
    "plug_ins": Config(f"{TINY} prior=own solver=own data=own compare_to_fem=false"),
    "complex": Config(
        f"{SMALL} {SAVE} {QUIET} {DISPERSIVE} {EXPORT} data.complex=true data.frames=3 "
        "data.reference_repeats=3 data.phase_error=0.02 data.contact_phase=-0.3"
    ),
    "frequencies": Config(
        f"{TANK} data.frequency=all data.reference=null", "complex", as_frequencies
    ),
    "complex_frequencies": Config(
        f"{TANK} data.frequency=all data.complex=true", "complex", as_frequencies
    ),
    "kit4": Config(f"{KIT4} {KIT4_EMPTY} {SAVE}"),
    "no_reference": Config(f"{KIT4} {SAVE} compare_to_fem=false"),
    "sciospec": Config(
        f"{SMALL} {SAVE} experiment=sciospec data.path=DATA/sciospec data.reference_frames=1-20 "
        "data.frames=45-48"
    ),
    "ktc2023": Config(
        "experiment=ktc2023 data.path=DATA/ktc2023/data1.mat data.reference=DATA/ktc2023/ref.mat "
        "data.truth=DATA/ktc2023/true1.mat data.level=3 mesh.elements=1600 prior.samples=300 "
        "prior.max_modes=60 pod.samples=20 pod.n_u=80 pod.patches=150"
    ),
    "bare_values": Config(
        f"{SMALL} experiment=tank data.path=DATA/pyeit/fmmu_target.txt "
        "data.reference=DATA/pyeit/fmmu_reference.txt"
    ),
    "box": Config(
        f"{SAVE} mesh=box mesh.elements=1500 prior=log_mild data.target=inclusions pod.samples=15 "
        "pod.n_sigma=30 pod.patches=80 data.reference=true"
    ),
}


def with_predecessors(names: list[str]) -> list[str]:
    wanted = {*names, *(CONFIGS[name].after for name in names)}
    return [name for name in CONFIGS if name in wanted]


def write_plug_ins(folder: Path) -> None:
    files = {
        "compared.py": PLUG_INS,
        "prior/own.yaml": "_target_: compared.prior\n",
        "solver/own.yaml": "_target_: compared.solver\n",
        "data/own.yaml": "target: {_target_: compared.target}\n",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def read_table(path: Path) -> Table:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_inputs(folder: Path, name: str) -> Iterator[str]:
    """Write the edited tables of a config, and yield the overrides that name them."""
    config = CONFIGS[name]
    if config.edit is None or config.after is None:
        return
    for key, table in (("path", "measurement.csv"), ("reference", "reference.csv")):
        rows = config.edit(read_table(folder / "runs" / config.after / table))
        with (folder / "work" / name / table).open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
        yield f"data.{key}=work/{name}/{table}"


def run(checkout: Path, folder: Path, name: str) -> None:
    """Run one config into ``folder/runs/name``. Its own cache makes the order of no account."""
    output, work = folder / "runs" / name, folder / "work" / name
    for earlier in filter(Path.exists, (output, work)):
        shutil.rmtree(earlier)
    work.mkdir(parents=True)
    data = Path(os.environ.get("EIT_TEST_DATA", ROOT.parent / "shared" / "data")).resolve()
    arguments = [
        *("--config-dir", "own"),
        *(f"hydra.run.dir=runs/{name}", f"output_root=work/{name}", "workers=1"),
        f"tracking.uri=sqlite:///{folder.as_posix()}/work/mlflow.db",
        *write_inputs(folder, name),
        *(word.replace("DATA", str(data)) for word in CONFIGS[name].overrides.split()),
    ]
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join([str(checkout), str(folder / "own")]),
        "PYTHONIOENCODING": "utf-8",
        "OPENBLAS_NUM_THREADS": "1",
    }
    done = subprocess.run(
        [sys.executable, "-m", "eit_runner", *arguments],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    printed = done.stdout + done.stderr
    (work / "printed.txt").write_text(printed, encoding="utf-8")
    done.check_returncode()
    printed = printed.replace(str(folder), "FOLDER").replace(str(data), "DATA")
    warnings = [line for line in printed.splitlines(True) if line.startswith("warning:")]
    (output / "warnings.txt").write_text("".join(warnings), encoding="utf-8")


def record(checkout: Path, folder: Path, names: list[str]) -> bool:
    if not (checkout / "eit_runner" / "__main__.py").is_file():  # the installed one would run
        sys.exit(f"error: {checkout} is not a checkout of eit-runner")
    if any(folder.glob("*")) and not (folder / "own" / "compared.py").exists():
        sys.exit(f"error: {folder} holds something other than a recording: name a new folder")
    write_plug_ins(folder / "own")
    passed = True
    for name in with_predecessors(names):
        started = time.perf_counter()
        try:
            run(checkout, folder, name)
            outcome = f"{time.perf_counter() - started:.0f} s"
        except subprocess.CalledProcessError as error:
            passed, outcome = False, f"FAILED: {error.stderr.strip()}"
        except FileNotFoundError as error:
            passed, outcome = False, f"FAILED: {error.filename} is missing"
        print(f"{name:20} {outcome}", flush=True)
    return passed


def read_arrays(path: Path) -> Values:
    with np.load(path, allow_pickle=False) as file:
        return dict(file)


def read_samples(path: Path) -> Values:
    with h5py.File(path) as file:
        return {f"{group}/{name}": file[group][name][()] for group in file for name in file[group]}


def read_metrics(path: Path) -> Values:
    metrics = json.loads(path.read_text(encoding="utf-8"))
    return {name: np.array(value, dtype=float) for name, value in metrics.items()}


def read_record(path: Path) -> Values:
    """Return what only MLflow gets: the metrics with steps, and how the reference was used."""
    stored = json.loads(path.read_text(encoding="utf-8"))
    steps = {
        name: np.array([value for _, value in points], dtype=float)
        for name, points in stored["steps"].items()
        if not COSTS.match(name.removeprefix("frame."))
    }
    return steps | {"referencing": np.array(stored["tags"].get("referencing", ""))}


def read_columns(path: Path) -> Values:
    rows, columns = read_table(path), {}
    for name in rows[0] if rows else ():
        try:
            columns[name] = np.array([float(row[name] or "nan") for row in rows])
        except ValueError:
            columns[name] = np.array([row[name] for row in rows])
    return columns


def read_lines(path: Path) -> Values:
    return {"lines": np.array(path.read_text(encoding="utf-8").splitlines(), dtype=str)}


READERS = {
    "*.npz": read_arrays,
    "*.nc": read_samples,
    "*.csv": read_columns,
    "metrics.json": read_metrics,
    "run.json": read_record,
    "warnings.txt": read_lines,
}


def read_run(folder: Path) -> Values:
    """Return all that is compared, by file and name. Of a figure, that is only its presence."""
    values = {path.name: np.array(True) for path in folder.iterdir()}
    for pattern, read in READERS.items():
        for path in folder.glob(pattern):
            values |= {f"{path.name}:{k}": v for k, v in read(path).items() if not COSTS.match(k)}
    return values


def difference(a: NDArray[Any], b: NDArray[Any]) -> tuple[float, str]:
    """Return the relative difference, and a remark. It is infinite where it has no size."""
    if a.shape != b.shape:
        return math.inf, f"shape {a.shape} against {b.shape}"
    if a.dtype.kind == b.dtype.kind == "U":
        unequal = [f"{x!r} against {y!r}" for x, y in np.c_[a.flat, b.flat].tolist() if x != y]
        return (math.inf, unequal[0]) if unequal else (0.0, "")
    if a.dtype != b.dtype:
        return math.inf, f"type {a.dtype} against {b.dtype}"
    finite = np.isfinite(a) & np.isfinite(b)
    if not np.array_equal(a[~finite], b[~finite], equal_nan=True):
        return math.inf, "NaN or infinity in other places"
    x, y = a[finite].astype(complex), b[finite].astype(complex)
    if np.array_equal(x, y):
        return 0.0, ""
    remark = f"{a.item():.9g} against {b.item():.9g}" if a.size == 1 else ""
    return float(np.abs(x - y).max() / np.abs([x, y]).max()), remark


def differences(first: Path, second: Path) -> list[tuple[float, str]]:
    """Return the size and the place of each difference between two runs, the largest first."""
    for folder in (first, second):
        if not (folder / "warnings.txt").exists():  # the last file of a finished run
            return [(math.inf, f"{folder} is missing or failed")]
    a, b = read_run(first), read_run(second)
    found = [(math.inf, f"{key} is missing from {second}") for key in a if key not in b]
    found += [(math.inf, f"{key} is missing from {first}") for key in b if key not in a]
    for key in a.keys() & b.keys():
        size, remark = difference(a[key], b[key])
        if size:
            found.append((size, f"{key} {remark}".strip()))
    return sorted(found, key=lambda each: (-each[0], each[1]))


def diff(first: Path, second: Path, names: list[str], tolerance: float, every: bool) -> bool:
    failures = 0
    for name in names:
        found = differences(first / "runs" / name, second / "runs" / name)
        above = [each for each in found if each[0] > tolerance]
        size, place = found[0] if found else (0.0, "")
        more = f" (and {len(above) - 1} more)" if above[1:] else ""
        print(f"{name:20} {'DIFFERS' if above else 'same':8} {size:<8.2g} {place}{more}".rstrip())
        for size, place in above[1:] if every else ():
            print(f"{'':29} {size:<8.2g} {place}")
        failures += bool(above)
    print(f"{failures} of {len(names)} differ by more than {tolerance:g}")
    return not failures


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog=f"names: {' '.join(CONFIGS)}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    commands = parser.add_subparsers(dest="command", required=True)
    recording = commands.add_parser("record", help="run the configs with a checkout's code")
    recording.add_argument("checkout", type=Path)
    recording.add_argument("folder", type=Path)
    comparing = commands.add_parser("diff", help="compare two recordings")
    comparing.add_argument("folders", type=Path, nargs=2)
    comparing.add_argument("--tolerance", type=float, default=TOLERANCE, help="%(default)g")
    comparing.add_argument("--all", action="store_true", help="list every difference above it")
    for command in (recording, comparing):
        command.add_argument("names", nargs="*", help="of configs; by default all")
    given = parser.parse_args()
    names = given.names or list(CONFIGS)
    if unknown := [name for name in names if name not in CONFIGS]:
        parser.error(f"no config is named {unknown[0]}: choose from {' '.join(CONFIGS)}")
    if given.command == "record":
        passed = record(given.checkout.resolve(), given.folder.resolve(), names)
    else:
        first, second = given.folders
        passed = diff(first, second, names, given.tolerance, given.all)
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
