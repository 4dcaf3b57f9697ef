from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eit_runner import InputError, load_mesh
from eit_runner.readers.meshes.outline_files import read_outline

CORNERS = [(0.0, 0.0), (0.4, 0.0), (0.45, 0.15), (0.0, 0.25)]


def write(folder, header, row="{x},{y}", factor=1):
    rows = [row.format(k=k, x=factor * x, y=factor * y) for k, (x, y) in enumerate(CORNERS)]
    (path := folder / "outline.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("header", "row", "factor"),
    [
        ("", "{x} {y}", 1),
        ("x_mm,y_mm", "{x},{y}", 1000),
        ("# X [cm]  Y [cm]", "{x}  {y}", 100),
        ("The wall\nY (µm);X (µm)", "{y};{x}", 1e6),
        ("name,y in mm,z,x in mm", "p{k},{y},7,{x}", 1000),
        ("0,1", "{x},{y}", 1),
        (",0,1", "{k},{x},{y}", 1),
        (",x,y", "{k},{x},{y}", 1),
        ('"x" "y"', '"{k}" {x} {y}', 1),
    ],
)
def test_a_header_is_honoured(header, row, factor, tmp_path):
    corners, unit = read_outline(write(tmp_path, header, row, factor))
    assert corners * (unit or 1) == pytest.approx(np.array(CORNERS))


def test_a_unit_is_applied_once(tmp_path):
    path = write(tmp_path, "x_mm,y_mm", factor=1000)
    for scale in (1, 0.001):
        assert load_mesh(path, scale=scale, elements=200).diameter == pytest.approx(0.45)
    with pytest.raises(InputError, match=r"but scale=0\.01"):
        load_mesh(path, scale=0.01)


def test_a_first_corner_at_0_1_is_kept(tmp_path):
    (path := tmp_path / "square.csv").write_text("0,1\n0,0\n1,0\n1,1\n")
    assert read_outline(path)[0].tolist() == [[0, 1], [0, 0], [1, 0], [1, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\nca. 0,0\n1,0\n1,1\n0,1", "line 2: 'ca. 0' is no coordinate"),
        ("O,0\n1,0\n1,1\n0,1", "line 1: 'O'"),
        ("0,0\n1,0\n#N/A,1\n0,1", "line 3: '#N/A'"),
        ("0,0\n1,0\n\n1\n0,1", "line 4: ''"),
        ("x;y\n0;0\n1,200;0\n0;80.5", "a comma in a number on line 3"),
        ("x_ell,y_ell\n0,0\n1,0\n1,1", "line 1: cannot tell x and its unit"),
        ("x,y\n0,0\n1,5,0\n1,1", "line 3 has 3 cells"),
        ("0,1\n0,0\n0.2,0\n0.2,0.1", "line 1: 0,1 may be a corner"),
    ],
)
def test_a_bad_cell_is_named_by_its_line(text, message, tmp_path):
    (path := tmp_path / "outline.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_outline(path)


@pytest.mark.parametrize(
    "corners",
    [
        [(0, 2), (0, 0), (1, 0), (1, 1), (0, 1)],
        [(0, 0), (2, 0), (1, 1), (2, 2), (0, 2), (1, 1)],
        [(0, 0), (1, 0), (1, 1)] * 2,
        [(0, 0), (2, 0), (2, 1), (1, 1e-12), (0, 1)],
    ],
    ids=["spike", "pinch", "twice", "nearly"],
)
def test_an_outline_that_folds_is_refused(corners):
    with pytest.raises(InputError, match="touch or fold"):
        load_mesh(corners)


@settings(max_examples=150)
@given(
    st.lists(
        st.lists(
            st.sampled_from(["0", "1", "2.5", "-1", "1e300", "x", "y_mm", "", '"']), max_size=3
        ),
        max_size=6,
    ),
    st.sampled_from(",; \t"),
)
def test_any_table_gives_a_mesh_or_a_message(tmp_path, rows, separator):
    (path := tmp_path / "outline.csv").write_text("\n".join(map(separator.join, rows)))
    with suppress(InputError):
        assert load_mesh(path, elements=100).cell_measures.min() > 0


def test_the_outline_of_a_pig(data):
    mesh = load_mesh(data / "sheffield" / "pig_23kg_outline.csv", scale=0.1, elements=500)
    assert (mesh.n_electrodes, mesh.diameter) == (16, pytest.approx(0.2, rel=0.01))
