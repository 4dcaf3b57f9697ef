"""Comparing data with a homogeneous model, to name what is wrong before any image is made."""

from dataclasses import dataclass, field

import numpy as np

from eit_runner.arrays import Floats
from eit_runner.data.conditioning import touching
from eit_runner.data.tank_options import Settings, as_overrides
from eit_runner.diagnostics.dropout import RAIL, clear_values, impossible, leads_of
from eit_runner.forward.protocol import Protocol
from eit_runner.forward.response import measurement_operator

# Misfits are mean errors relative to each value's size. The real empty tanks that we have lie below
# 0.15, and large objects reach 0.35.
SUSPECT, HOPELESS = 0.2, 0.55
# An electrode is dead with this share of wrong values: one of its two differences is half of them.
_DEAD = 0.45


@dataclass(frozen=True)
class Fault:
    """What is wrong, and the settings that may mend it."""

    text: str
    cure: Settings = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.text}: set {as_overrides(self.cure)}" if self.cure else self.text


@dataclass(frozen=True, eq=False)
class Fit:
    """The best multiple of a homogeneous model's voltages.

    Attributes:
        scale: The multiple; negative if the polarity is flipped.
        model: The scaled voltages, (measurements,).
        errors: Data minus model relative to each value's size, at most 1, (measurements,).
    """

    scale: float
    model: Floats
    errors: Floats

    @property
    def misfit(self) -> float:
        return float(np.abs(self.errors).mean())


def fit_homogeneous(voltages: Floats, model: Floats) -> Fit:
    """Scale ``model`` by the median ratio, which a minority of wrong values cannot move."""
    sizes = np.abs(model)
    solid = (sizes >= 0.3 * np.median(sizes)) & (sizes > 0) & (voltages != 0)
    scale = float(np.median(voltages[solid] / model[solid])) if solid.any() else 0.0
    reach = abs(scale) * (sizes + 0.5 * np.median(sizes)) + 1e-300
    return Fit(scale, scale * model, np.clip((voltages - scale * model) / reach, -1, 1))


def reciprocity_errors(protocol: Protocol, voltages: Floats) -> Floats | None:
    """Return by electrode the share of the voltages that no reciprocal body could give.

    ``None`` means that the protocol has no redundant measurement to check.
    """
    sizes = np.abs(voltages) + 0.5 * np.median(np.abs(voltages)) + 1e-300
    operator = measurement_operator(protocol) / sizes[:, None]
    values, vectors = np.linalg.eigh(operator.T @ operator)
    keep = values > 1e-12 * values[-1]
    if keep.sum() == len(voltages):
        return None
    solution = vectors[:, keep] @ (
        vectors[:, keep].T @ (operator.T @ (voltages / sizes)) / values[keep]
    )
    squares = (voltages / sizes - operator @ solution) ** 2
    masks = [touching(protocol, [electrode + 1]) for electrode in range(protocol.n_electrodes)]
    return np.array([np.sqrt(squares[mask].mean()) if mask.any() else np.nan for mask in masks])


def lost_signs(voltages: Floats, fit: Fit, model: Floats) -> bool:
    """Recognise magnitudes: values of one sign, where the model has both."""
    one_sign = voltages.min() >= 0 or voltages.max() <= 0
    clear = np.abs(model) > 0.2 * np.median(np.abs(model))
    if one_sign and model[clear].min() < 0 < model[clear].max():
        rival = fit_homogeneous(np.abs(voltages), np.abs(model))
        return rival.misfit < min(fit.misfit, 2 * SUSPECT)
    return False


def dead_electrodes(protocol: Protocol, voltages: Floats, expected: Floats) -> list[int]:
    """Return the electrodes, from 1, whose values are mostly wrong while the others' are not."""
    clear = clear_values(expected)
    wrong = impossible(voltages / np.where(clear, expected, 1.0))
    return leads_of(protocol).dead(wrong, clear, _DEAD)


def outlying_electrode(protocol: Protocol, fit: Fit) -> int | None:
    """Return an electrode, from 1, that alone spoils an empty tank's fit."""
    errors = np.abs(fit.errors)
    reads = protocol.weights != 0
    typical = [np.median(errors[column]) if column.sum() >= 4 else 0.0 for column in reads.T]
    means = [errors[column].mean() if column.any() else 0.0 for column in reads.T]
    worst = int(np.argmax(np.multiply(typical, means)))
    rest = errors[~touching(protocol, [worst + 1])]
    if len(rest) and typical[worst] > max(SUSPECT, 8 * rest.mean()):
        return worst + 1
    return None


def clipping_fault(protocol: Protocol, voltages: Floats, fit: Fit) -> Fault | None:
    """Recognise saturation: values stuck at the largest size, below the model's."""
    sizes, expected = np.abs(voltages), np.abs(fit.model)
    groups = [("", np.ones(len(sizes), dtype=bool))]
    groups += [(str(e + 1), column) for e, column in enumerate((protocol.weights > 0).T)]
    for electrode, group in groups:
        if not group.any():
            continue
        rail = sizes[group].max()
        stuck = group & (sizes > RAIL * rail)
        # Symmetry also repeats values in a clean tank, but then the model repeats them too.
        if (
            stuck.sum() >= 3
            and rail > 0
            and expected[stuck].max() > 1.3 * max(rail, expected[stuck].min() * (electrode != ""))
        ):
            cure: Settings = {"clip_level": float(f"{0.999 * rail:.4g}")}
            place = "several channels"
            if electrode:
                place, cure = (
                    f"electrode {electrode}'s channel",
                    {"dead_electrodes": [int(electrode)]},
                )
            elif protocol.on_driven[stuck].all() and not protocol.on_driven.all():
                place, cure = "the driven electrodes", {"use_driven": False}
            return Fault(f"{stuck.sum()} values are clipped at {rail:.4g} on {place}", cure)
    return None


def unit_warning(background: float) -> str | None:
    """Warn of a conductivity beyond any liquid or tissue that is imaged, S/m."""
    if 5e-5 <= background <= 15:
        return None
    return (
        f"the fitted background is {background:.3g} S/m, outside the range from pure water to "
        "brine: check the units in data.current_unit, data.voltage_unit and mesh.height"
    )
