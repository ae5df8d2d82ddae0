"""Write lines of cells as CSV or xlsx. Text stays text: no cell becomes a formula."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from typing import Any

from optdesign.errors import OptdesignError
from optdesign.spelling import shown

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Where a semicolon is the list separator, a spreadsheet starts a new cell after one even in a comma-separated file.
_FORMULA_START = re.compile(r"""(^|[;\t\n])(?=[\s"]*+[=+@＝＋＠－-])""")
_LONGEST_CELL = 32_767


def sheet_bytes(lines: Sequence[Sequence[Any]], suffix: str, title: str, notes: Sequence[Sequence[str]] = ()) -> bytes:
    """Return a header and its lines in the format that `suffix` names. Only a workbook has room for `notes`."""
    kind = suffix.casefold().lstrip(".")
    if kind == "xlsx":
        return _workbook({title: lines, "notes": notes} if notes else {title: lines})
    if kind not in ("csv", "tsv"):
        raise OptdesignError(f"{shown(suffix)} is not a format for a table. Use .csv, .tsv or .xlsx.")
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter="," if kind == "csv" else "\t")
    for line in lines:
        cells = map(_plain, line)
        writer.writerow([_FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell for cell in cells])
    text = stream.getvalue()
    # Without the byte-order mark, Excel reads accents in the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _plain(value: Any) -> str | float | None:
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "infinity" if value > 0 else "minus infinity"
    if value is None or isinstance(value, int | float):
        return value
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
    return _CONTROLS.sub(" ", text)[:_LONGEST_CELL]


def _workbook(sheets: dict[str, Sequence[Sequence[Any]]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = openpyxl.Workbook(write_only=True), Font(bold=True)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for column, name in enumerate(lines[0], 1):
            sheet.column_dimensions[get_column_letter(column)].width = min(max(len(str(name)) + 3, 11), 40)
        for index, line in enumerate(lines):
            cells = []
            for value in map(_plain, line):
                cell = WriteOnlyCell(sheet, repr(float(value)) if isinstance(value, float) else value)
                if isinstance(value, str | float):
                    # A float goes in as its own digits, because openpyxl would round it to 16.
                    cell.data_type = "s" if isinstance(value, str) else "n"
                if index == 0:
                    cell.font = bold
                cells.append(cell)
            sheet.append(cells)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
