"""The largest inputs that are accepted. docs/tank-data.md lists them for users."""

from eit_runner.errors import InputError

ELECTRODES = 128
FRAMES = 100_000
FREQUENCIES = 256
MEASUREMENTS = 32_768
VALUES = 100_000_000
"""Frames times measurements, and frames times nodes."""
FILE_BYTES = 2**30
"""A binary file, and what a compressed one unpacks to."""
TEXT_BYTES = 2**28
LINE_CHARACTERS = 2**22
ELEMENTS = 2_000_000
POTENTIAL_MODES = 1024
"""Beyond the mean's own. Later modes drown in rounding, and their sketch outgrows the memory."""


def check(count: int, limit: int, what: str, where: object, cure: str) -> None:
    """Refuse ``count`` of ``what`` beyond ``limit``."""
    if count > limit:
        raise InputError(f"{where}: {count:,} {what} exceed the limit of {limit:,}: {cure}")
