"""Delimited text as rows of cells, whatever its delimiter. Unlike `tables`, this loads without pandas."""

import csv
import io
import re
from pathlib import Path

from ..base.errors import InputError
from .output import PathLike
from .text import read_text

_DELIMITERS = "\t;,|"


def is_table(path: Path) -> bool:
    """Whether the name is that of a table, or of a lookup table."""
    return path.suffix.lower() in (".tsv", ".csv", ".xlsx", ".lut", ".ctab") and not path.name.startswith(".")


def read_rows(path: PathLike) -> dict[int, list[str]]:
    """Line number -> trimmed cells, without empty rows, comment lines and empty cells at a row's end."""
    if str(path).lower().endswith((".xlsx", ".xls", ".ods")):
        raise InputError(f"{path} is a workbook: save its sheet as CSV or as tab-separated text")
    text = read_text(path).replace("\ufeff", "")
    delimiters = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        delimiters, text = declared[1], text[declared.end() :]
    text = re.sub(r"(?m)^#(\s.*|#.*)?$", "", text)
    try:
        return max((_split(text, delimiter) for delimiter in delimiters), key=_regularity)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}") from error


def _split(text: str, delimiter: str) -> dict[int, list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = {}
    for row in reader:
        # Excel keeps the zeros of 007 by writing ="007".
        cells = [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows[reader.line_num] = cells
    return rows


def _regularity(rows: dict[int, list[str]]) -> int:
    """How many rows have several cells. A decimal comma splits the rows of a table, but never its header."""
    return sum(len(row) > 1 for row in rows.values())
