"""Formats that are recognised but not read, and MATLAB 4 files."""

import contextlib
import struct

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import eye_array

from eit_runner.errors import InputError
from eit_runner.readers.formats.foreign import refuse_foreign
from eit_runner.readers.formats.variables import container_kind, read_variables
from tests.readers.samples import WRITERS

BINARY_BYTES = bytes(range(256)) * 4
ARRAYS = {"volts": np.arange(6.0).reshape(2, 3) * (1 + 2j), "count": np.array([[3, 4]], np.int16)}


def check(path):
    refuse_foreign(path, path.read_bytes()[:4096])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "a.eit",
            b"3\0\0\0\r\n---Draeger EIT-Software---\r\n" + BINARY_BYTES,
            "a Dräger recording",
        ),
        ("a.bin", bytes(2 * 4358), r"Dräger \.bin"),
        ("a.EIT", b"\4\0\0\0" + BINARY_BYTES, "a Sentec .* recording"),
        ("a.zri", BINARY_BYTES, r"Sentec .*\.zri"),
        ("a.eit", "<?xml?><EIT_File>".encode("utf-16") + BINARY_BYTES, "CareFusion"),
        ("a.eit", BINARY_BYTES, r"binary \.eit .* only Sciospec's text \.eit is read"),
    ],
    ids=range(6),
)
def test_a_known_format_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        check(tmp_path / name)


def test_only_plain_hdf5_is_refused_among_files_of_values(tmp_path):
    for name, write in WRITERS.items():
        write(tmp_path / name, np.arange(64.0))
        check(tmp_path / name)
    (tmp_path / "wide.eit").write_text((tmp_path / "frame.eit").read_text(), encoding="utf-16")
    check(tmp_path / "wide.eit")
    with h5py.File(tmp_path / "plain.mat", "w") as file:
        file["v"] = np.ones(4)
    with pytest.raises(InputError, match="plain HDF5"):
        check(tmp_path / "plain.mat")


def write_version_4(path):
    savemat(path, ARRAYS | {"note": "text", "pattern": eye_array(3).tocsc()}, format="4")
    return path.read_bytes()


def test_matlab_4_opens(tmp_path):
    path = tmp_path / "old.mat"
    found = read_variables(path, container_kind(write_version_4(path)[:128]))
    assert np.array_equal(found["volts"], ARRAYS["volts"])
    assert np.array_equal(found["pattern"], np.eye(3))
    path.write_bytes(struct.pack(">5i", 1000, 1, 2, 0, 2) + b"v\0" + struct.pack(">2d", 5, 7))
    assert read_variables(path, container_kind(path.read_bytes()))["v"].tolist() == [5, 7]
    assert container_kind(np.linspace(0, 1, 64, dtype="<f4").tobytes()) is None


def test_a_matlab_4_header_with_a_false_size_never_reaches_scipy(tmp_path, monkeypatch):
    path = tmp_path / "old.mat"
    path.write_bytes(struct.pack("<5i", 0, 50_000, 50_000, 0, 2) + b"v\0" + bytes(200))
    monkeypatch.setattr("scipy.io.loadmat", lambda *args, **keys: {})
    with pytest.raises(InputError, match="truncated or damaged"):
        read_variables(path, container_kind(path.read_bytes()))


@settings(max_examples=80, derandomize=True, deadline=2000)
@given(st.lists(st.tuples(st.integers(0, 290), st.integers(0, 255)), min_size=1, max_size=4))
def test_damaged_matlab_4_raises_only_input_errors(tmp_path, edits):
    content = bytearray(write_version_4(path := tmp_path / "old.mat"))
    for position, byte in edits:
        content[position % len(content)] = byte
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        check(path)
        assert isinstance(read_variables(path, "mat"), dict)
