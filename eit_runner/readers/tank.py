"""From a tank's files to a checked dataset: search, read, condition, and name a cure that works."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from eit_runner import limits
from eit_runner.arrays import Floats
from eit_runner.data.dataset import Dataset
from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions, Several
from eit_runner.data.tank_options import Paths, Settings, TankOptions, as_overrides
from eit_runner.diagnostics.homogeneous_fit import ring_resistance
from eit_runner.diagnostics.recording_checks import Checkup, Fault
from eit_runner.errors import InputError
from eit_runner.forward.homogeneous import unit_response
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import resistance_matrix
from eit_runner.geometry.mesh import Mesh
from eit_runner.readers.choosing import LAYOUT_KEYS, Chooser, interpreter
from eit_runner.readers.formats.block import Block
from eit_runner.readers.formats.pattern import pattern_wiring
from eit_runner.readers.layouts.layout import Wiring
from eit_runner.readers.layouts.search import GOOD_FIT, Reading, rival
from eit_runner.readers.preparing import Stored, prepare, select_frames
from eit_runner.readers.reading import (
    FileReader,
    Interpreter,
    Recording,
    Sweeps,
    has_own_reference,
    read_file,
)
from eit_runner.readers.sources import Files, input_files
from eit_runner.stages import Store

# Faults that hide behind one another are followed this far. Beyond it, no cure is named.
_CHAIN = 3


@dataclass(frozen=True, eq=False)
class Tank:
    """What was read, and how.

    Attributes:
        options: As given, with ``chosen`` filled in.
        chosen: What the user left open and the data decided.
        stored: The frames as the files hold them.
        layout: That of bare values, in words.
        at: Reads the same files in the same way at another frequency, Hz.
    """

    mesh: Mesh
    dataset: Dataset
    checkup: Checkup
    options: TankOptions
    stored: Stored
    chosen: Settings
    layout: str
    at: "Callable[[float], Tank]"

    @property
    def notices(self) -> list[str]:
        """What a user should know of the choices made."""
        found = [f"Read as: {as_overrides(self.chosen)}"] if self.chosen else []
        ignored = [f"Ignored: {text}" for text in self.stored.frames.ignored]
        return [*found, *ignored, *self.stored.notices]


class TankReader:
    """``mesh_for(count)`` builds the tank's mesh with that many electrodes, or refuses to."""

    def __init__(
        self,
        files: Files,
        mesh_for: Callable[[int], Mesh],
        store: Store,
        read: FileReader = read_file,
    ) -> None:
        self._files, self._mesh_for, self._store = files, cache(mesh_for), store
        self._recording = cache(partial(Recording, read=read))

    def read(self, options: TankOptions) -> Tank:
        """Read the files. A fault is in the checkup, with a cure only if that was seen to work."""
        tank = self._attempt(options)
        fault = tank.checkup.fault
        if fault is None:
            return tank
        fault = replace(fault, cure=self._proven(options, fault.cure))
        return replace(tank, checkup=replace(tank.checkup, fault=fault))

    def _proven(self, options: TankOptions, cure: Settings) -> Settings:
        """Return ``cure``, with those for any faults behind it, if the data then has none."""
        for _ in range(_CHAIN if cure else 0):
            try:
                fault = self._attempt(replace(options, **cure), curing=True).checkup.fault
            except InputError:
                break
            if fault is None:
                return cure
            if not fault.cure:
                break
            cure = cure | fault.cure
        return {}

    def _attempt(self, options: TankOptions, curing: bool = False) -> Tank:
        chooser, fault, layout = self._chooser(options), None, ""
        found: Settings = {}
        interpreters: list[Interpreter] = [_refuse_bare] * 2
        if isinstance(first := chooser.data.first, Block):
            reading, fault = self._search(chooser, options, curing)
            found, layout = chooser.settings(reading), reading.layout.describe()
            parts = (reading.data, reading.reference or reading.data)
            interpreters = [
                interpreter(reading.layout, part.arrangement, options.current) for part in parts
            ]
        else:
            if found := chooser.alternative(options):
                chooser = self._chooser(replace(options, **found))
            found = {"n_electrodes": first.protocol.n_electrodes, **found}
        chosen: Settings = {k: v for k, v in found.items() if getattr(options, k) is None}
        options = replace(options, **chosen)
        mesh = self._mesh_for(found["n_electrodes"])

        def at(frequency: float | None) -> Tank:
            data, empty = chooser.data, chooser.reference
            if frequency is not None:
                data, empty = data.at(frequency), empty and empty.at(frequency)
            stored = select_frames(options, data, empty, *interpreters)
            dataset, checkup, own = self._prepare(options, stored, mesh, fault)
            settled = {} if fault else chosen | own
            return Tank(
                mesh, dataset, checkup, replace(options, **own), stored, settled, layout, at
            )

        return at(None)

    def _prepare(
        self, options: TankOptions, stored: Stored, mesh: Mesh, fault: Fault | None
    ) -> tuple[Dataset, Checkup, Settings]:
        chosen: Settings = {}
        dataset, checkup = prepare(options, stored, mesh, self._files["truth"], self._store)
        # A finding about something that the user left open is no fault, but a choice.
        while (own := checkup.fault) and own.cure and fault is None:
            if any(key not in _OPEN or getattr(options, key) is not None for key in own.cure):
                break
            chosen, options = chosen | own.cure, replace(options, **own.cure)
            dataset, checkup = prepare(options, stored, mesh, self._files["truth"], self._store)
        return dataset, replace(checkup, fault=fault or checkup.fault), chosen

    def _chooser(self, options: TankOptions) -> Chooser:
        files, read = self._files, options.read_options()
        data, paths, reference = (
            self._recording(tuple(files["path"]), read),
            files["reference"],
            None,
        )
        if not paths and (options.reference_variable or has_own_reference(data.first_path)):
            paths = [data.first_path]
        if paths:
            variable = options.reference_variable
            variable = variable or (None if set(paths) <= set(files["path"]) else options.variable)
            count = read.n_electrodes
            if isinstance(data.first, Measurements):
                count = data.first.protocol.n_electrodes
            own = replace(read, as_reference=True, variable=variable, n_electrodes=count)
            reference = self._recording(tuple(paths), own)

        def resistance(count: int) -> Floats:
            if count != options.n_electrodes:
                return ring_resistance(count)
            return resistance_matrix(unit_response(self._mesh_for(count), self._store), count)

        return Chooser(data, reference, resistance, self._pattern(options))

    def _pattern(self, options: TankOptions) -> Wiring | None:
        if not self._files["pattern"]:
            return None
        path = self._files["pattern"][0]
        content = read_file(path, ReadOptions())
        if not isinstance(content, Block):
            raise InputError(f"data.pattern={path} holds measurements: give it as data.path")
        return pattern_wiring(path, np.asarray(content.values), options.n_electrodes)

    def _search(
        self, chooser: Chooser, options: TankOptions, curing: bool
    ) -> tuple[Reading, Fault | None]:
        """Return the best reading that agrees with ``options``; a fault if another is better."""
        readings, name = chooser.readings(options), chooser.data.first_path
        best = readings[0] if readings else None
        if best is not None and best.fit.explained and (other := rival(readings)):
            ours, theirs = chooser.settings(best), chooser.settings(other)
            first, second = (
                as_overrides(_changes(one, two)) for one, two in ((ours, theirs), (theirs, ours))
            )
            raise InputError(
                f"{name} fits two readings about equally, and they give different images: set "
                f"either {first}, or {second}"
            )
        if best is not None and (curing or (best.fit.explained and best.fit.misfit < GOOD_FIT / 2)):
            return best, None
        fault = self._better(chooser, options, best)
        if best is not None and (best.fit.explained or fault or not _leaves_layout_open(options)):
            return best, fault
        if fault is not None and (cure := {} if curing else self._proven(options, fault.cure)):
            raise InputError(str(replace(fault, cure=cure)))
        if best is not None and best.fit.hinted:
            likely = [r for r in (best, rival(readings)) if r is not None]
            named = ", or ".join(as_overrides(chooser.settings(reading)) for reading in likely)
            raise InputError(
                f"{name} shows its layout too faintly to be sure: check it, and set "
                f"{'either ' * (len(likely) > 1)}{named}"
            )
        raise InputError(fault.text if fault else _no_reading(chooser, bool(readings)))

    def _better(self, chooser: Chooser, options: TankOptions, best: Reading | None) -> Fault | None:
        """Look for a clearly better reading among those that the settings rule out."""
        unset: Settings = dict.fromkeys(LAYOUT_KEYS)
        freed = replace(options, **unset)
        if freed == options or chooser.pattern is not None:
            return None
        readings = chooser.readings(freed)
        if not readings or not readings[0].fit.explained:
            return None
        found = readings[0]
        if (
            best is not None
            and best.fit.explained
            and (not found.beats(best) or found.same_image(best))
        ):
            return None
        given = {key: getattr(options, key) for key in LAYOUT_KEYS}
        settings = chooser.settings(found)
        # An ambiguity must not hide behind a cure, so only keys that were given are changed.
        cure = _changes({k: v for k, v in settings.items() if given.get(k) is not None}, given)
        if "protocol" in cure:
            cure = {"skip": None, "origin": None} | {
                key: settings[key]
                for key in LAYOUT_KEYS
                if key in cure or key in _PROTOCOL & settings.keys()
            }
        against = (
            "fits no frame of that size" if best is None else f"misfits by {best.fit.misfit:.0%}"
        )
        return Fault(
            f"{chooser.data.first_path.name} holds {found.layout.describe()}, which misfits a "
            f"homogeneous tank by {found.fit.misfit:.0%}; the configured layout {against}",
            cure,
        )


_OPEN, _PROTOCOL = {"polarity", "magnitudes"}, {"protocol", "skip", "measure_skip", "origin"}


def _changes(settings: Settings, other: Settings) -> Settings:
    return {key: value for key, value in settings.items() if other.get(key) != value}


def _leaves_layout_open(options: TankOptions) -> bool:
    return options.pattern is None and None in (options.protocol, options.order)


def _no_reading(chooser: Chooser, sized: bool) -> str:
    """Say why no layout serves. ``sized`` is whether any has frames of the right length."""
    blocks = [r for r in (chooser.data, chooser.reference) if r and isinstance(r.first, Block)]
    shapes = " and ".join(
        f"{r.first_path} has shape {list(r.first.values.shape)}"  # type: ignore[union-attr]
        for r in blocks
    )
    if not sized and chooser.pattern is not None:
        return f"{shapes}, but data.pattern lists {len(chooser.pattern.plus)} measurements"
    if sized or chooser.readings(TankOptions()):
        return (
            f"{shapes}, and these values hold no tank signal in any usual layout: check the "
            "instrument and its leads, or list the measurements in a file for data.pattern"
        )
    return (
        f"{shapes}, which no usual layout has: check that the files are whole and alike, or list "
        "the measurements in a file for data.pattern"
    )


def _refuse_bare(path: Path, block: Block) -> Measurements:
    raise InputError(
        f"{path} has another protocol or format than the data, for it does not name its "
        "electrodes: give files that were saved the same way"
    )


def read_frequencies(
    files: Files,
    mesh_for: Callable[[int], Mesh],
    store: Store,
    options: TankOptions,
    several: Several,
) -> dict[float, Tank]:
    """Read the tank at ``several`` frequencies, by Hz. The first one settles the layout."""
    sweeps = Sweeps(several)
    reader, given = TankReader(files, mesh_for, store, sweeps.read_file), options
    if options.reference_frames == "first":  # a dispersive object that stays would cancel with it
        options = replace(options, reference_frames=None)
    first = reader.read(options)
    if len(sweeps.frequencies) == 1 and options is not given:
        first = reader.read(given)
    sweeps.check_size()
    images, cure = (
        len(sweeps.frequencies) * len(first.stored.places),
        "list fewer, or set data.frames",
    )
    limits.check(images, limits.FRAMES, "images", "data.frequency", cure)
    width = max(first.mesh.n_nodes, first.dataset.protocol.n_measurements)
    limits.check(images * width, limits.VALUES, "image values", "data.frequency", cure)
    tanks = {sweeps.frequencies[0]: first}
    for frequency in sweeps.frequencies[1:]:
        try:
            tank = first.at(frequency)
        except InputError as error:
            raise InputError(f"at {frequency:.7g} Hz, {error}") from error
        if (fault := tank.checkup.fault) is not None:
            # A cure would change every frequency, and has not been tried on them.
            fault = Fault(
                f"at {frequency:.7g} Hz, which data.frequency can leave out, {fault.text}"
            )
            tank = replace(tank, checkup=replace(tank.checkup, fault=fault))
        tanks[frequency] = tank
    return tanks


def read_tank(
    path: Paths,
    mesh: Mesh,
    protocol: Protocol | None = None,
    reference: Paths = None,
    **options: Any,
) -> Dataset:
    """Read a tank's files, check them against a homogeneous body, and return real voltages.

    It prints how it read them. The result has ``measurements`` and ``reference``, whose
    ``voltages`` are (frames, values) in V, and their ``protocol``.

    Args:
        path: The frames: a file, a folder, a glob, or a list of them.
        mesh: The tank.
        protocol: What bare values are. By default it is found from them.
        reference: The empty tank, like ``path``.
        options: Any keys of ``data=tank``, such as ``order="rotating"`` or ``frames="1-20"``.
    """

    def mesh_for(count: int) -> Mesh:
        mesh.require_electrodes(count)
        return mesh

    if not isinstance(options.get("frequency"), Real | None):
        raise InputError("read_tank reads one frequency: give it in Hz, and call it for each")
    if protocol is not None:
        options = {"current": float(np.abs(protocol.currents).max()), **options}
    given = TankOptions(mesh.n_electrodes, protocol, path=path, reference=reference, **options)
    tank = TankReader(input_files(given, Path("downloads"), print), mesh_for, Store()).read(given)
    for notice in tank.notices:
        print(notice)
    if tank.checkup.fault is not None and given.diagnosis == "stop":
        raise InputError(str(tank.checkup.fault))
    for doubt in filter(None, [*tank.stored.doubts, tank.checkup.fault]):
        warnings.warn(str(doubt), RuntimeWarning, stacklevel=2)
    return tank.dataset
