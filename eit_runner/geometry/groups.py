"""A mesh as a file holds it, and choosing its electrodes among its groups."""

import fnmatch
import re
from collections.abc import Sequence
from dataclasses import dataclass

from eit_runner.arrays import Floats, Indices
from eit_runner.errors import InputError

# Names such as E1, el_2, Electrode 3 and Elektrode-4.
_ELECTRODE_NAME = re.compile(r"(?:e|el|elec|ele[ck]trod[a-z]*)[-_ ]*(\d+)", re.IGNORECASE)
# A message lists at most this many groups.
_MAX_LISTED = 40


@dataclass(frozen=True, eq=False)
class Group:
    """A named part of a mesh, such as Gmsh's physical group: facets (k, d), or nodes (k, 1)."""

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
    """Return the last number in the group's name, or else its number in the file."""
    in_name = re.findall(r"\d+", group.name)
    return int(in_name[-1] if in_name else group.number)


def choose_electrodes(
    source: str, groups: Sequence[Group], wanted: str | Sequence[str | int] | None
) -> list[Group]:
    """Pick groups by a list of names and numbers, a pattern such as ``pad*``, or their names."""
    if not any(len(group.members) for group in groups):
        raise InputError(
            f"{source}: no electrodes were found, for no group has boundary elements: give "
            'mesh.electrode_positions, or save the groups (in Gmsh 2.2, "Save all" drops them)'
        )
    listed = _listing(groups)
    if wanted is not None and not isinstance(wanted, str):
        return _by_name_or_number(source, groups, wanted)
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


def _by_name_or_number(
    source: str, groups: Sequence[Group], wanted: Sequence[str | int]
) -> list[Group]:
    by_key: dict[str | int, Group] = {}
    for group in groups:
        by_key.setdefault(group.name, group)
        by_key.setdefault(group.number, group)
    for key in wanted:
        if key not in by_key:
            raise InputError(
                f"{source} has no boundary group {key}, so that electrode is empty: choose "
                f"mesh.electrodes from {_listing(groups)}"
            )
    chosen = [by_key[key] for key in wanted]
    if len(set(chosen)) < len(chosen):
        raise InputError("mesh.electrodes lists a group twice: list each once")
    return chosen


def _listing(groups: Sequence[Group]) -> str:
    return ", ".join(f"{group.name} ({group.number})" for group in groups[:_MAX_LISTED])
