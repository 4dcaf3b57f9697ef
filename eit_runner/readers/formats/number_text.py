"""The separator and the decimal mark of a text of numbers."""

import re

from eit_runner.readers.formats.text import to_number

_COMMA_DECIMAL = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")


def try_number(cell: str, decimal: str) -> float | complex | None:
    try:
        return to_number(cell, decimal)
    except ValueError:
        return None


def dialect(sample: list[str], decimal: str | None) -> tuple[str | None, str]:
    """Return the separator (``None`` for blanks) and the decimal mark."""
    text = "\n".join(sample)
    # "1,5" alone on a line is one number: no layout has two integer frames side by side.
    alone = all(_COMMA_DECIMAL.fullmatch(cell) or "," not in cell for cell in text.split())
    separator = next((mark for mark in ";\t|" if mark in text), None)
    if separator is None and "," in text and not (alone and re.search(r"\d,\d", text)):
        return ",", "."
    return separator, decimal or ("," if "," in text and "." not in text else ".")
