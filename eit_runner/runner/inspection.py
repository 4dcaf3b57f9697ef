"""``eit-runner inspect``: what was read and how, without solving."""

from datetime import datetime
from pathlib import Path

import numpy as np

from eit_runner.constraints.spelling import config_spelling
from eit_runner.data.measurements import Measurements
from eit_runner.errors import InputError
from eit_runner.readers.formats.sweep import listing
from eit_runner.readers.tank import Tank
from eit_runner.runner import console
from eit_runner.runner.api import compose_config
from eit_runner.runner.config.data import TankConfig
from eit_runner.runner.tank import accept, open_tanks, telling
from eit_runner.runner.workspace import open_workspace


@config_spelling()
def inspect(overrides: list[str], config_dir: str | None) -> int:
    if not any(line.lstrip("+").startswith(("experiment=", "data=")) for line in overrides):
        overrides = ["experiment=tank", *overrides]
    config = compose_config(*overrides, config_dir=config_dir)
    if not isinstance(config.data, TankConfig):
        raise InputError("inspect shows a tank's files: give data.path, with experiment=tank")
    folder = Path(config.output_root) / "inspections" / f"{datetime.now():%Y-%m-%d_%H-%M-%S_%f}"
    workspace = open_workspace(config, folder)
    tanks = open_tanks(config.data, workspace)
    rows = _rows(telling(tanks)) + (_frequency_rows(tanks) if config.data.several else [])
    console.table([*rows, ("Figure", str(folder / "diagnosis.png"))])
    accept(tanks, config.data, workspace)
    return 0


def _rows(tank: Tank) -> list[tuple[str, str]]:
    stored, used = tank.stored.frames, tank.dataset.protocol
    protocol = stored.protocol
    layout = tank.layout or (
        f"{len(protocol.currents)} injections on {protocol.n_electrodes} electrodes, as the file "
        "lists them"
    )
    kind = "complex" if np.iscomplexobj(stored.voltages) else "real"
    unit = tank.options.voltage_unit or stored.unit
    units = f"V, under currents of up to {1e3 * np.abs(protocol.currents).max():.3g} mA"
    if stored.bare and unit:
        units = f"{unit}, under protocol.current={tank.options.current:g} A"
    elif stored.bare:
        units = f"unknown, so scaled to a background of about {tank.options.background:g} S/m"
    reference = tank.stored.reference
    return [
        ("Format", stored.format),
        ("Frames", _frames(stored)),
        ("Layout", layout),
        ("Values", f"{protocol.n_measurements} {kind} a frame, {used.n_measurements} of them used"),
        ("Units", units),
        ("Reference", "none" if reference is None else _frames(reference)),
        (
            "Misfit",
            f"{tank.checkup.fit.misfit:.1%} from homogeneous, in {tank.checkup.frame.names[0]}",
        ),
    ]


def _frequency_rows(tanks: dict[float, Tank]) -> list[tuple[str, str]]:
    misfits = {frequency: tank.checkup.fit.misfit for frequency, tank in tanks.items()}
    worst = max(misfits, key=misfits.__getitem__)
    return [
        ("Frequencies", f"{len(tanks)}: {listing(np.array(list(tanks)))} Hz"),
        ("Worst misfit", f"{misfits[worst]:.1%}, at {worst:.7g} Hz"),
    ]


def _frames(frames: Measurements) -> str:
    if frames.n_frames == 1:
        return f"1: {frames.names[0]}"
    span = "" if frames.times is None else f", over {np.ptp(frames.times):.4g} s"
    return f"{frames.n_frames}: {frames.names[0]} to {frames.names[-1]}{span}"
