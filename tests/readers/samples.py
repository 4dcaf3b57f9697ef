"""Writers of small files in every format."""

import h5py
import numpy as np
from openpyxl import Workbook
from scipy.io import savemat

from eit_runner.data.measurements import Measurements
from eit_runner.data.read_options import ReadOptions
from eit_runner.forward.protocol import pair_pattern, standard_protocol
from eit_runner.readers import export
from eit_runner.readers.layout_finder import interpreter
from eit_runner.readers.layouts.arrangement import Arrangement
from eit_runner.readers.layouts.layout import Layout
from eit_runner.readers.reading import Recording

PROTOCOL = standard_protocol("skip", 8, 1e-3)
OPTIONS = ReadOptions(8)
HEADER = ["source", "sink", "plus", "minus", "current_mA", "voltage_V"]


def read_series(paths, options=OPTIONS):
    """Read files whose bare values have ``PROTOCOL``."""
    return Recording(paths, options).read(interpreter(Layout(8, "skip"), Arrangement(), 1e-3))


def measurements(values):
    return Measurements(PROTOCOL, values.reshape(1, -1), ("frame",))


def table_rows(values):
    pairs = [(k + 1, (k + 1) % 8 + 1) for k in range(8)]
    quads = [(*drive, *read) for drive in pairs for read in pairs]
    return [[*quad, 1.0, float(value)] for quad, value in zip(quads, values, strict=True)]


def kit4_arrays(values):
    pattern = pair_pattern(8).T
    return {"CurrentPattern": pattern, "MeasPattern": pattern, "Uel": values.reshape(8, 8).T}


def write_ktc(path, values):
    pattern = pair_pattern(8).T
    savemat(path, {"Inj": pattern, "Mpat": pattern, "Uel": values[:, None]}, do_compression=True)


def write_v73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in kit4_arrays(values).items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def write_xlsx(path, values):
    book = Workbook()
    for row in [["Tank run"], [], HEADER, *table_rows(values)]:
        book.active.append(row)
    book.save(path)


def sciospec_text(potentials, mode=1, short=False):
    """``potentials`` is (frequencies, 8 injections, 8 channels)."""
    header = [
        "run",
        "2025.01.02. 10:00:00.000",
        "1000.0",
        "100000.0",
        "1",
        str(len(potentials)),
        "0.001",
        "20.0",
    ]
    if not short:
        channels = ",".join(map(str, range(1, 9)))
        header = [
            "2",
            *header,
            "0.0",
            "1.0",
            "1",
            str(mode),
            "1",
            "1",
            f"MeasurementChannels: {channels}",
        ]
    lines = [str(len(header) + 1), *header]
    for k in range(8):
        lines.append(f"{k + 1} {(k + 1) % 8 + 1}")
        lines += ["\t".join(map(repr, (row + 0j).view(float).tolist())) for row in potentials[:, k]]
    return "\n".join(lines) + "\n"


WRITERS = {
    "kit4.mat": lambda path, values: savemat(path, kit4_arrays(values)),
    "ktc.mat": write_ktc,
    "v73.mat": write_v73,
    "kit4.npz": lambda path, values: np.savez(path, **kit4_arrays(values)),
    "export.mat": lambda path, values: export.write_mat(path, measurements(values)),
    "export.csv": lambda path, values: export.write_table(path, measurements(values)),
    "table.xlsx": write_xlsx,
    "bare.txt": np.savetxt,
    "bare.npy": np.save,
    "bare.mat": lambda path, values: savemat(path, {"v": values, "note": "text"}),
    "frame.eit": lambda path, values: path.write_text(
        sciospec_text(values.reshape(1, 8, 8), mode=2)
    ),
}
