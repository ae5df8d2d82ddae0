import io
import zipfile

import openpyxl
import pytest

from optdesign import StudyError, limits
from optdesign.files.matrix import read_matrix

LINES = [["sequence", "p1", "p2", "p3"], ["A", 0, "0,5", 1], ["B", 0, 0, None]]
ROWS = [[0, 0.5, 1], "00."]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, lines in sheets.items():
        sheet = book.create_sheet(title)
        for line in lines:
            sheet.append(line)
    if change:
        change(book.worksheets[0])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def edited(data, old, new):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as target:
        assert old in source.read(SHEET)
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new) if name == SHEET else source.read(name))
    return stream.getvalue()


def test_the_sheet_with_the_table_is_found_wherever_the_table_stands():
    data = workbook(Notes=[["Made in", 2024]], Design=[[], ["My trial"], *([None, *line] for line in LINES)])
    matrix = read_matrix(data, "named-wrongly.csv")
    assert matrix.rows == ROWS
    assert "The sheet 'Design' was read." in matrix.notes


def test_several_tables_need_a_sheet():
    data = workbook(Old=[[0, 1], [1, 0]], New=LINES)
    with pytest.raises(StudyError, match=r"several sheets \(Old, New\)"):
        read_matrix(data, "m.xlsx")
    assert read_matrix(data, "m.xlsx", sheet="new").rows == read_matrix(data, "m.xlsx", sheet=2).rows == ROWS
    with pytest.raises(StudyError, match=r"no sheet 3.*Old, New"):
        read_matrix(data, "m.xlsx", sheet=3)
    with pytest.raises(StudyError, match="not a workbook"):
        read_matrix(b"0,1", "m.csv", sheet=1)


def test_a_merged_cell_is_not_taken_as_unobserved():
    data = workbook(lambda sheet: sheet.merge_cells("B1:C1"), Design=[[0, 1, None], [0, 0, 1]])
    assert read_matrix(data, "m.xlsx").rows == ["011", "001"]


def test_a_formula_counts_by_its_saved_value_and_is_refused_without_one():
    data = workbook(Design=[[0, "=1+0"], [0, 0]])
    with pytest.raises(StudyError, match="formula in B1 has no saved value"):
        read_matrix(data, "m.xlsx")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        empty = next(form for form in (b"<v />", b"<v/>", b"<v></v>") if form in archive.read(SHEET))
    assert read_matrix(edited(data, empty, b"<v>1</v>"), "m.xlsx").rows == ["01", "00"]


def test_a_wrongly_recorded_size_loses_no_cells():
    assert read_matrix(edited(workbook(Design=LINES), b'"A1:D3"', b'"A1:B2"'), "m.xlsx").rows == ROWS


def test_a_workbook_that_unpacks_to_too_much_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    data = edited(workbook(Design=LINES), b"<sheetData>", b"<sheetData>" + b" " * 1_000_000)
    assert len(data) < 10_000
    with pytest.raises(StudyError, match="1 MB when unpacked"):
        read_matrix(data, "m.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"</sheetData>", b'</sheetData><mergeCells><mergeCell ref="B2:XFD1048576"/></mergeCells>', "the limit is"),
        (b'<row r="3"', b'<row r="2000000000"', "the limit is"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "damaged"),
        (b"</sheetData>", b"", "damaged"),
    ],
)
def test_small_workbooks_cannot_ask_for_huge_work(old, new, message, monkeypatch):
    monkeypatch.setattr(limits, "FILE_CELLS", 10_000)
    with pytest.raises(StudyError, match=message):
        read_matrix(edited(workbook(Design=LINES), old, new), "m.xlsx")
