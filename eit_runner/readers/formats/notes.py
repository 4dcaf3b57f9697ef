"""The notes that readers leave for the user, in the field ``ignored`` of what they return.

A plain string names something that was left out, such as "column 'water'".
"""


class Remark(str):
    """A note that leaves nothing out: a clause that says how the file was understood."""


def as_notice(note: str) -> str:
    """Return ``note`` as a line for the user.

    >>> as_notice("column 'water'"), as_notice(Remark("the phase is in degrees"))
    ("Ignored: column 'water'", 'The phase is in degrees')
    """
    return note[0].upper() + note[1:] if isinstance(note, Remark) else f"Ignored: {note}"
