"""A mesh as a file holds it, and choosing its electrodes among its groups."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass

from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError

_ELECTRODE_NAME = re.compile(r"(?:e|el|elec|ele[ck]trod[a-z]*)[-_ ]*(\d+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Group:
    """Part of a mesh: facets (k, d), or nodes (k, 1)."""

    name: str
    number: int
    members: Indices


@dataclass(frozen=True, eq=False)
class RawMesh:
    """Nodes in the file's units, cells from 0, and groups, none of them checked."""

    nodes: Floats
    cells: Indices
    groups: list[Group]


def _last_number(group: Group) -> int:
    return int((re.findall(r"\d+", group.name) or [group.number])[-1])


def choose_electrodes(
    source: str, groups: Sequence[Group], wanted: str | Sequence[str | int] | None
) -> list[Group]:
    """Pick groups by a list of names and numbers, a pattern such as ``pad*``, or their names."""
    if not any(len(group.members) for group in groups):
        raise InputError(
            f"{source}: no electrodes were found, for no group has boundary elements: give "
            'mesh.electrode_positions, or save the groups (in Gmsh 2.2, "Save all" drops them)'
        )
    listed = ", ".join(f"{group.name} ({group.number})" for group in groups[:40])
    if wanted is not None and not isinstance(wanted, str):
        by_key: dict[str | int, Group] = {k: g for g in groups[::-1] for k in (g.name, g.number)}
        if missing := [key for key in wanted if key not in by_key]:
            raise InputError(
                f"{source} has no boundary group {missing[0]}, so that electrode is empty: choose "
                f"mesh.electrodes from {listed}"
            )
        if len({id(by_key[key]) for key in wanted}) < len(wanted):
            raise InputError("mesh.electrodes lists a group twice: list each once")
        return [by_key[key] for key in wanted]
    if wanted is None:
        chosen = [group for group in groups if _ELECTRODE_NAME.fullmatch(group.name)]
    else:
        chosen = [group for group in groups if fnmatch.fnmatchcase(group.name, wanted)]
    if not chosen:
        raise InputError(
            f"{source}: no electrodes were found among its boundary groups ({listed}): list them "
            "in mesh.electrodes, or give mesh.electrode_positions"
        )
    chosen.sort(key=_last_number)
    numbers = [_last_number(group) for group in chosen]
    if wanted is None and numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise InputError(
            f"{source}: the electrodes' numbers have a gap or a repeat, so one may be empty: list "
            f"them in mesh.electrodes, from {listed}"
        )
    return chosen
