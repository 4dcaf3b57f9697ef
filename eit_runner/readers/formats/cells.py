"""Cutting lines of text into cells, and parsing the numbers among them."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eit_runner.readers.formats.number_text import dialect, try_number
from eit_runner.readers.formats.row_keys import STAMP
from eit_runner.readers.formats.text import is_comment

# Labels and times are looked for only this near the ends of a line, which keeps long lines quick.
_END_CHARACTERS, _END_CELLS = 100, 4
_SAMPLE_LINES = 40
_LABEL = re.compile(r"([^,;\t|]*[^\W\d][^,;\t|]*|\s*\d+\s*|\s*)(?:[:=>]|\]\s)\s*")
_BRACKETS = str.maketrans("[]{}", "    ", "\"'")
_SPACED_COMPLEX = re.compile(r"(?<=\d) ?([-+]) ?(?=[\d.]+(?:[eE][-+]?\d+)?[ij]\b)")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")


@dataclass(slots=True)
class Line:
    """A line of text or a workbook's row.

    Attributes:
        number: From 1.
        source: The text, or the cells of a workbook.
        values: One for each cell, NaN for text. Empty cells at the end are left off.
        texts: The cells that are not numbers, by position.
        cells: How many there were, with the empty ones at the end.
    """

    number: int
    source: str | Sequence[Any]
    values: NDArray[Any]
    texts: dict[int, str]
    cells: int

    @property
    def text(self) -> str:
        return self.source if isinstance(self.source, str) else " ".join(map(str, self.source))

    def titles(self, separator: str | None) -> list[str]:
        """Return the cells as the names of columns."""
        if not isinstance(self.source, str):
            return [str(cell).strip() for cell in self.source]
        text = self.source.lstrip("#% ")
        if separator is None:  # a unit in brackets belongs to the name before it
            text = re.sub(r"(?<=\S) (?=[(\[])", "", " ".join(text.split()))
        try:
            cells = next(csv.reader([text], delimiter=separator or " ", skipinitialspace=True))
        except csv.Error:
            return []
        return [cell.strip() for cell in cells]


def parse_cells(number: int, source: str | Sequence[Any], cells: list[Any], mark: str) -> Line:
    count = len(cells)
    while cells and isinstance(cells[-1], str) and not cells[-1].strip():
        cells.pop()
    values: NDArray[Any] = np.full(len(cells), np.nan)
    slow: Sequence[int] = range(len(cells))
    if mark == "." and "_" not in source[_END_CHARACTERS:]:  # Python would read 1_0 as 10
        for ends in (0, _END_CELLS) if "_" not in source else (_END_CELLS,):
            middle = slice(ends, max(len(cells) - ends, ends))
            try:
                if ends and "_" in "".join(map(str, cells[middle][:_END_CHARACTERS])):
                    break
                values[middle] = list(map(float, cells[middle]))
            except (ValueError, TypeError, OverflowError):
                continue
            slow = [*slow[:ends], *slow[middle.stop :]]
            break
    texts = {}
    for k in slow:
        value = try_number(cell := str(cells[k]), mark)
        if value is None:
            texts[k] = cell.strip()
            continue
        if isinstance(value, complex) and values.dtype.kind != "c":
            values = values.astype(complex)
        values[k] = value
    return Line(number, source, values, texts, count)


def split_lines(lines: list[str], decimal: str | None) -> tuple[list[Line], str | None]:
    """Return the lines that are not blank, and the separator. A comment has no cells."""
    numbered = [(k, line) for k, line in _unwrap(lines) if line.strip(' \t,;"[]{}')]
    body = [line for _, line in numbered if not is_comment(line)]
    sample = body[:: max(len(body) // _SAMPLE_LINES, 1)] + body[-_SAMPLE_LINES // 2 :]
    separator, mark = dialect(_typical([_lead(line)[1][:2000] for line in sample]), decimal)
    parsed = []
    for number, line in numbered:
        cells = [] if is_comment(line) else _cells(line, separator)
        parsed.append(parse_cells(number, line, cells, mark))
    return parsed, separator


def _typical(sample: list[str]) -> list[str]:
    """Keep the lines that are mostly numbers, so that prose does not choose the separator."""
    sample = [STAMP.sub("", line).strip(" ").rstrip(",; \t") for line in sample]
    words = [len(re.findall(r"[^\W\d_]{3,}", line)) for line in sample]
    numbers = [len(_NUMBER.findall(line)) for line in sample]
    for most in (0, 0.25, 1):
        kept = [s for s, w, n in zip(sample, words, numbers, strict=True) if n and w <= most * n]
        if sum(map(len, kept)) > sum(map(len, sample)) / 3:
            return kept
    return [s for s, n in zip(sample, numbers, strict=True) if n]


def _unwrap(lines: list[str]) -> list[tuple[int, str]]:
    """Number the lines, with one line for each list in brackets, as NumPy or JSON print them."""
    result: list[tuple[int, str]] = []
    start, nested = None, sum("[" in line for line in lines) > 1
    for number, line in enumerate(lines, start=1):
        if "[" not in line and "]" not in line:
            result.append((number, line))
            continue
        parts = re.split(r"(?<=\])[,\s]*(?=\[)", line) if "[[" in line else [line]
        result += [(number, part) for part in parts]
        if line.rfind("[") > line.rfind("]"):
            start = len(result) - 1
        elif start is not None:
            texts = [text for _, text in result[start:]]
            counts = {len(_NUMBER.findall(text)) for text in texts}
            wrapped = nested or (len(counts - {0}) > 1 and "=" not in texts[0])
            if wrapped and "[" not in line and not any(map(is_comment, texts)):
                result[start:] = [(result[start][0], " ".join(texts))]
            start = None
    return result


def _lead(line: str) -> tuple[list[str], str]:
    """Split off the time and the label that a line starts with."""
    lead = []
    head = line[:_END_CHARACTERS]
    if (stamp := STAMP.match(head, len(head) - len(head.lstrip(' ["')))) and stamp.end() < len(
        line
    ):
        lead.append(stamp[0])
        line = re.sub(r'^[\]"]? *(?:->|[,;\t|:]|- )?', "", line[stamp.end() :], count=1)
        head = line[:_END_CHARACTERS]
    if ":" in head or "=" in head or ">" in head:
        label = _LABEL.match(STAMP.sub(lambda found: "x" * len(found[0]), head))
        if label and label[1].strip():
            lead.append(head[: label.end(1)].strip(' "') + ":")
            line = line[label.end() :]
    if "[" in line or '"' in line or "]" in line or "'" in line or "{" in line or "}" in line:
        line = line.translate(_BRACKETS)
    if "i" in line or "j" in line:
        line = _SPACED_COMPLEX.sub(r"\1", line)
    elif line.lstrip().startswith("(") and line.rstrip(" ,").endswith(")"):
        line = line.replace("(", " ").replace(")", " ")
    return lead, line


def _cells(line: str, separator: str | None) -> list[str]:
    lead, rest = ([], line) if len(line) < 30 and _is_float(line) else _lead(line)
    if separator is None:
        if ":" in rest:  # a date and its time are one cell
            rest = STAMP.sub(lambda found: found[0].replace(" ", "T", 1), rest)
        return lead + rest.rstrip(",; \t").split()
    return lead + rest.rstrip(",; \t".replace(separator, "")).split(separator)


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
