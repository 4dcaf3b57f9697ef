"""Naming the formats that are known but not read."""

import re
import struct
from pathlib import Path

from eit_runner.errors import InputError

_EXPORT = "export the voltages as text or .mat (EIDORS's eidors_readdata reads many such files)"
_SCIOSPEC = f"only Sciospec's text .eit is read: {_EXPORT}"
_IMAGES = f"which holds images and no voltages: take the device's raw .eit file, and {_EXPORT}"
_HDF5, _OLE = b"\x89HDF\r\n\x1a\n", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
# A Sentec file starts with its format's version, as four bytes in either order.
_SENTEC_VERSIONS = [struct.pack(f"{order}I", number) for order in "<>" for number in (2, 3, 4, 5)]
# A frame of a PulmoVista image file, without and with the ventilator's extra channels.
_DRAEGER_FRAME_BYTES = (4358, 4382)


def refuse_foreign(path: Path, head: bytes) -> None:
    """Raise if ``head``, a file's first 4 KiB, shows a format that is not read."""
    if (problem := _describe(path, head)) is not None:
        raise InputError(f"{path} is {problem}")


def _describe(path: Path, head: bytes) -> str | None:
    suffix = path.suffix.lower()
    if head.startswith(_HDF5):  # MATLAB 7.3 puts 512 bytes of its own first
        return "plain HDF5, which is not read: save the voltages as .npy, .npz or .mat"
    if head.startswith(_OLE):
        return "an old Excel .xls file, or has a password: save it as plain .xlsx or .csv"
    if head.startswith(b"PK") and b"opendocument.spreadsheet" in head[:128]:
        return "an OpenDocument spreadsheet, which is not read: save it as .xlsx or .csv"
    if re.search(rb"---Draeger ?EIT[- ]Software", head[:512]):
        if not _is_binary(head) and suffix == ".asc":
            return f"a Dräger export, {_IMAGES}"
        return f"a Dräger recording, and {_SCIOSPEC}"
    if b"<EIT_File>" in head[:512].replace(b"\0", b""):
        return f"a CareFusion recording, and {_SCIOSPEC}"
    if not _is_binary(head) or head.startswith((b"MATLAB", b"\x93NUMPY", b"PK")):
        return None
    if suffix == ".zri":
        return f"a Sentec (Swisstom) .zri file, {_IMAGES}"
    if suffix == ".eit" and head[:4] in _SENTEC_VERSIONS:
        return f"a Sentec (Swisstom) recording, and {_SCIOSPEC}"
    if suffix == ".eit":
        return f"a binary .eit file, as Dräger's and Sentec's devices write, and {_SCIOSPEC}"
    if suffix == ".bin" and any(path.stat().st_size % size == 0 for size in _DRAEGER_FRAME_BYTES):
        return f"a Dräger .bin file, {_IMAGES}"
    return None


def _is_binary(head: bytes) -> bool:
    """Whether there are control characters, however the bytes are decoded."""
    texts = (head.decode(code, "ignore") for code in ("latin-1", "utf-16", "utf-16-be", "utf-32"))
    return not any(
        not re.search(r"[\x00-\x08]", text) and 2 * len(re.findall(r"[ -~\s]", text)) > len(text)
        for text in texts
    ) and bool(head)
