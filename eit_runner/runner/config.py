"""From composed YAML to a checked ``Config``."""

import math
from typing import Any

from omegaconf import OmegaConf

from eit_runner.errors import InputError
from eit_runner.geometry.ring import ElectrodeRing, electrode_ring
from eit_runner.runner import schema
from eit_runner.runner.defaults import merged, packaged
from eit_runner.runner.validation import check, hints

OmegaConf.register_new_resolver("deg", math.radians, replace=True)


def complete(values: dict[str, Any]) -> dict[str, Any]:
    """Fill the keys that a user's own YAML, or a config stored earlier, leaves out."""
    values = merged(packaged("config"), values)
    for group, kinds in schema.KINDS.items():
        given = values.get(group)
        if not isinstance(given, dict):
            raise InputError(f"{group} is missing: choose an option with {group}=<name>")
        if "_target_" in given:
            continue
        # Without a kind, take the one whose keys fit best.
        kind = given.get(
            "kind", min(kinds, key=lambda k: len(set(given) - set(hints(kinds[k][0]))))
        )
        if str(kind) not in kinds:
            raise InputError(f"{group}.kind={kind} is not valid: give one of {', '.join(kinds)}")
        base = packaged(f"{group}/{kinds[kind][1]}")
        if set(base) - set(given):
            base = OmegaConf.to_container(OmegaConf.create(base), resolve=True)  # type: ignore[assignment]
        values[group] = merged(base, given)
    return values


def load_config(values: dict[str, Any]) -> schema.Config:
    """Check the output of ``complete``: each key, and then the keys against each other."""
    values = dict(values)
    for group, kinds in schema.KINDS.items():
        given = dict(values[group])
        if "_target_" in given and group in ("prior", "solver"):
            values[group] = _custom(given, group)
            continue
        group_schema = kinds[given.get("kind", next(iter(kinds)))][0]
        if "kind" not in hints(group_schema):
            given.pop("kind", None)
        if isinstance(target := given.get("target"), dict):
            given["target"] = _custom(target, "data.target") if "_target_" in target else [target]
        values[group] = check(given, group_schema, group)
    config: schema.Config = check(values, schema.Config, "")
    _check_together(config)
    return config


def _custom(values: dict[str, Any], key: str) -> schema.Custom:
    arguments = {name: value for name, value in values.items() if name != "_target_"}
    return schema.Custom(check(values["_target_"], str, f"{key}._target_"), arguments)


def rings_of(mesh: schema.MeshConfig) -> int:
    return len(mesh.ring_heights) if isinstance(mesh, schema.CylinderConfig) else 1


def ring_of(mesh: schema.DiskConfig) -> ElectrodeRing:
    clockwise, rings = mesh.direction == "clockwise", rings_of(mesh)
    if rings == 0 or mesh.n_electrodes % rings or mesh.n_electrodes < 2 * rings:
        raise InputError(
            f"mesh.n_electrodes={mesh.n_electrodes} does not divide into {rings} rings of two or "
            "more: it counts the electrodes of all mesh.ring_heights together"
        )
    return electrode_ring(
        mesh.radius,
        mesh.n_electrodes // rings,
        mesh.electrode_width,
        mesh.first_angle,
        clockwise,
        mesh.electrode_angles,
    )


def _check_together(config: schema.Config) -> None:
    if isinstance(config.mesh, schema.DiskConfig):
        ring_of(config.mesh)
    elif (config.mesh.path is None) == (config.mesh.outline is None):
        raise InputError("mesh=file needs either mesh.path=<file> or mesh.outline=[[x,y],...]")
    prior, data, solver = config.prior, config.data, config.solver
    if isinstance(prior, schema.GaussianConfig):
        if not prior.logarithmic and prior.std > prior.mean / 2:
            raise InputError(
                f"prior.std={prior.std:g} S/m is over half of prior.mean={prior.mean:g} S/m, so "
                "many samples would be negative: lower it, or use prior=log_smooth"
            )
        if prior.sharpening and not prior.logarithmic:
            raise InputError(
                "prior.sharpening needs a logarithmic prior: use prior=matern, or set it to 0"
            )
        if prior.logarithmic and not 1e-3 <= prior.std <= 5:
            raise InputError(
                f"prior.std={prior.std:g} is in units of log conductivity here: give 0.001 to 5"
            )
    if isinstance(prior, schema.InclusionsConfig) and prior.min_size > prior.max_size:
        raise InputError("prior.min_size is above prior.max_size: lower it")
    if isinstance(data, schema.SimulatedConfig) and data.level == []:
        raise InputError("data.level is an empty list: give a level from 1 to 7")
    sharp = isinstance(prior, schema.PriorConfig) and (prior.sharpening or prior.total_variation)
    if sharp and isinstance(solver, schema.LinearSolverConfig):
        raise InputError(
            "solver=linear takes one step, which a sharp prior cannot act in: use prior=log_smooth"
        )
    if isinstance(data, schema.TankConfig) and (data.path is None) == (data.case is None):
        raise InputError(
            "give either data.path=<your measurement> or data.case=<a KIT4 case, like 4_4>"
        )
    reduced = isinstance(solver, schema.PodSolverConfig)
    if (config.report.save_model or config.report.bases) and not reduced:
        raise InputError("report.save_model and report.bases need a reduced model: use solver=pod")
    if isinstance(solver, schema.PodSolverConfig):
        if config.report.save_model and solver.full_steps:
            raise InputError("a saved model has no full model in it: set solver.full_steps=0")
        if solver.estimate_impedance and config.pod.kind == "paper":
            raise InputError("solver.estimate_impedance=true needs pod=shared or solver=fem")
    if not str(config.tracking.experiment).strip():
        raise InputError("tracking.experiment is empty: give the experiment a name")
