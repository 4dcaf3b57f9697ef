"""The cells of an .xlsx file."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eit_runner import limits
from eit_runner.errors import InputError

Row = tuple[int, Sequence[Any]]
"""A row's number, from 1, and its cells."""


def read_sheets(path: Path) -> dict[str, list[Row]]:
    """Return the rows that are not empty, by the title of their sheet. An empty cell is ``""``."""
    from openpyxl import load_workbook

    sheets: dict[str, list[Row]] = {}
    count = 0
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for sheet in load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some programs write a wrong size
                rows = sheets[sheet.title] = []
                for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
                    count += len(row) + 1
                    limits.check(count, limits.VALUES, "cells", path, "use .npy or .mat")
                    cells: list[Any] = ["" if cell is None else cell for cell in row]
                    if any(cell != "" for cell in cells):
                        rows.append((number, cells))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError(f"{path} is truncated or damaged: save the workbook again") from error
    return sheets
