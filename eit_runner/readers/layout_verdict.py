"""Accepting the best layout of bare values, or refusing with what the user should set.

What the user has given always wins. If a layout that it rules out is clearly better, that is a
fault of the recording, with the better settings as its cure.
"""

from collections.abc import Callable
from dataclasses import replace

from eit_runner.data.tank_options import Settings, TankOptions, as_overrides
from eit_runner.diagnostics.findings import Finding
from eit_runner.errors import InputError
from eit_runner.readers.formats.block import Block
from eit_runner.readers.layout_finder import LayoutFinder
from eit_runner.readers.layouts.comparison import ambiguous_alternative, clearly_better, same_image
from eit_runner.readers.layouts.scoring import Candidate
from eit_runner.readers.layouts.search import GOOD_MISFIT

_PROTOCOL_OPTIONS = ("protocol", "skip", "measure_skip", "origin")
# The options that the named experiments fix, and that a cure may therefore have to change.
_LAYOUT_OPTIONS = ("n_electrodes", *_PROTOCOL_OPTIONS, "order", "magnitudes")
# A layout that fits this well is accepted without a search among those that the options rule out.
_EXCELLENT_MISFIT = GOOD_MISFIT / 2


def choose_layout(
    finder: LayoutFinder, options: TankOptions, verify_cure: Callable[[Settings], Settings] | None
) -> tuple[Candidate, Finding | None]:
    """Return the best candidate that agrees with ``options``, and a fault if another is better.

    Args:
        finder: Of a recording of bare values.
        options: As the user gave them.
        verify_cure: Returns a cure if it works, and otherwise an empty one. It is ``None`` while a
            cure is itself being tried, and then no better layout is sought.

    Raises:
        InputError: If no layout fits, or the values do not decide between two.
    """
    candidates = finder.candidates(options)
    best = candidates[0] if candidates else None
    if best is not None:
        if best.fit.significant and (alternative := ambiguous_alternative(candidates)):
            raise InputError(_ambiguous(finder, best, alternative))
        if verify_cure is None or (best.fit.significant and best.fit.misfit < _EXCELLENT_MISFIT):
            return best, None

    fault = _better_layout(finder, options, best)
    layout_is_given = options.pattern is not None or None not in (options.protocol, options.order)
    if best is not None and (best.fit.significant or fault is not None or layout_is_given):
        return best, fault
    if fault is not None:
        cure = {} if verify_cure is None else verify_cure(fault.cure)
        raise InputError(str(replace(fault, cure=cure)))
    if best is not None and best.fit.beats_constant:
        raise InputError(_too_faint(finder, best, ambiguous_alternative(candidates)))
    raise InputError(_no_layout(finder, length_fits=best is not None))


def _better_layout(
    finder: LayoutFinder, options: TankOptions, best: Candidate | None
) -> Finding | None:
    """Look for a clearly better layout than ``best`` among those that the options rule out."""
    unset: Settings = dict.fromkeys(_LAYOUT_OPTIONS)
    open_options = replace(options, **unset)
    if open_options == options or finder.pattern is not None:
        return None
    candidates = finder.candidates(open_options)
    if not candidates or not candidates[0].fit.significant:
        return None
    better = candidates[0]
    if best is None:
        configured = "fits no frame of that size"
    elif not best.fit.significant or (
        clearly_better(better, best) and not same_image(better, best)
    ):
        configured = f"misfits by {best.fit.misfit:.0%}"
    else:
        return None
    return Finding(
        "layout",
        f"{finder.data.first_path.name} holds {better.layout.describe()}, which misfits a "
        f"homogeneous tank by {better.fit.misfit:.0%}; the configured layout {configured}",
        _cure(options, finder.settings(better)),
    )


def _cure(options: TankOptions, wanted: Settings) -> Settings:
    """Return the changes to ``options`` that allow the layout with the settings ``wanted``.

    Only options that were given are changed, so that an ambiguity cannot hide behind a cure.
    """
    given = {name: getattr(options, name) for name in _LAYOUT_OPTIONS}
    changed = {name for name in _differing(wanted, given) if given.get(name) is not None}
    cure: Settings = {}
    if "protocol" in changed:  # another kind of drive has other keys, so all of them are stated
        cure = {"skip": None, "origin": None}
        changed |= wanted.keys() & _PROTOCOL_OPTIONS
    return cure | {name: wanted[name] for name in _LAYOUT_OPTIONS if name in changed}


def _differing(settings: Settings, other: Settings) -> Settings:
    return {name: value for name, value in settings.items() if other.get(name) != value}


def _ambiguous(finder: LayoutFinder, best: Candidate, alternative: Candidate) -> str:
    first, second = finder.settings(best), finder.settings(alternative)
    return (
        f"{finder.data.first_path} fits two readings about equally, and they give different "
        f"images: set either {as_overrides(_differing(first, second))}, or "
        f"{as_overrides(_differing(second, first))}"
    )


def _too_faint(finder: LayoutFinder, best: Candidate, alternative: Candidate | None) -> str:
    choices = as_overrides(finder.settings(best))
    if alternative is not None:
        choices = f"either {choices}, or {as_overrides(finder.settings(alternative))}"
    return (
        f"{finder.data.first_path} shows its layout too faintly to be sure: check it, and set "
        f"{choices}"
    )


def _no_layout(finder: LayoutFinder, length_fits: bool) -> str:
    """Say why no layout serves. ``length_fits`` is whether any has frames of the right length."""
    shapes = " and ".join(
        f"{recording.first_path} has shape {list(recording.first.values.shape)}"
        for recording in (finder.data, finder.reference)
        if recording is not None and isinstance(recording.first, Block)
    )
    if not length_fits and finder.pattern is not None:
        return f"{shapes}, but data.pattern lists {len(finder.pattern.plus)} measurements"
    if length_fits or finder.candidates(TankOptions()):
        return (
            f"{shapes}, and these values hold no tank signal in any usual layout: check the "
            "instrument and its leads, or list the measurements in a file for data.pattern"
        )
    return (
        f"{shapes}, which no usual layout has: check that the files are whole and alike, or list "
        "the measurements in a file for data.pattern"
    )
