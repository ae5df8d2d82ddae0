import json
import pickle

import pytest

import optdesign
from optdesign import Study, StudyError, limits, load_study
from optdesign.study.loading import study_from_bytes, study_toml
from studies import study

TOML = study_toml(study())
JSON = json.dumps(study(), indent=1)
MATRIX = {"kind": "matrix", "size": 10}


@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.upper().encode(),
        lambda text: text.replace("stepped-wedge", "Stepped Wedge").replace(" ", "\u00a0").encode(),
        lambda text: f"```\n{text}\n```".encode(),
    ],
)
def test_any_encoding_and_letter_case(text, change):
    assert study_from_bytes(change(text), "study.txt") == load_study(study())


def test_json_may_have_comments_and_trailing_commas():
    text = "// a plan\n" + json.dumps(study(title="see https://example.org ,]"))[:-1] + ",}"
    assert study_from_bytes(text.encode(), "s.json").title == "see https://example.org ,]"


@pytest.mark.parametrize(
    ("title", "page"),
    [("Étude à São Tomé", "cp1252"), ("Исследование больниц", "cp1251"), ("医院研究", "gbk"), ("병원 연구", "cp949")],
)
def test_a_guessed_code_page_is_announced_and_a_declared_one_obeyed(title, page, recwarn):
    data = study_toml(study(title=title)).encode(page)
    assert study_from_bytes(f"# coding: {page}\n".encode() + data, "s.toml").title == title
    assert not recwarn
    with pytest.warns(UnicodeWarning, match=page):
        assert study_from_bytes(data, "s.toml").title == title


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TOML.replace("sd = 1", "sd = 1\nsd = 2"), "line 13, 'sd = 2'. This key or table is given twice"),
        (TOML.replace("sd = 1", "sd = 1\nSD = 2"), "outcome.sd: is given twice"),
        (TOML + "[Outcome]\nsd = 2", "outcome: is given twice"),
        (JSON.replace('"sd": 1', '"sd": 1, "sd": 2'), "'sd' twice"),
        (TOML.replace("0.05", "0,05"), "decimal point"),
        (TOML.replace("0.05", ".05"), "0 before the decimal point"),
        (TOML.replace("0.05", "0.01-0.05"), "Write a range"),
        (TOML.replace("0.05", "5%"), "percentage as a fraction"),
        (TOML.replace('"exchangeable"', "exchangeable"), "Put text in quotes"),
        (TOML.replace('"exchangeable"', "“exchangeable”"), "curly quotes"),
        (TOML + 'file = "C:\\Users\\a.csv"', "write /"),
        (TOML.replace("0.05", "nan"), "correlation.icc: nan"),
        (JSON.replace("0.4", "Infinity"), "outcome.effect: inf"),
        (JSON.replace("0.4", "1e999"), "outcome.effect: inf"),
        (JSON.replace("0.4", "9" * 5000), "too many digits"),
        (JSON[:-10], "not valid JSON at line"),
        ("0,1,1\n0,0,1", "If this is a design matrix"),
        ("[1, 2]", "is not a table"),
        (" \n", "is empty"),
        ("a = " + "[" * 100_000, "the limit is 12 levels"),
        ('{"a":' * 100_000, "the limit is 12 levels"),
        ("a = [" + "1," * limits.FILE_CELLS, "too many values"),
        ("a." * 100_000 + "a = 1", "the limit is 12 levels"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_say_where_and_what_to_do(text, message):
    with pytest.raises(StudyError, match=message):
        study_from_bytes(text.encode(), "study")


def test_a_huge_or_absent_file_is_refused(tmp_path):
    with open(tmp_path / "huge.toml", "wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    for name, message in (("huge.toml", "the limit is 20 MB"), ("absent.toml", "cannot be read"), (".", "is a folder")):
        with pytest.raises(StudyError, match=message):
            load_study(tmp_path / name)


def test_paths_start_from_the_study_and_a_saved_study_needs_no_file(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "a.csv").write_text("p1,p2,p3\n0,1,1\n0,0,1\n")
    (tmp_path / "b.csv").write_text("clusters,size,p1,p2\n3,7,0,1\n4,7,0,0\n")
    data = study(design={**MATRIX, "File": "data\\a.csv", "clusters": 4}, planned={"file": "b.csv"})
    (tmp_path / "s.json").write_text(json.dumps(data))
    loaded = load_study(tmp_path / "s.json")
    assert loaded.design.rows == ("011", "001")
    assert (loaded.planned.rows, loaded.planned.clusters, loaded.planned.size) == (("01", "00"), (3, 4), 7)
    assert "Line 1 was taken as the header." in pickle.loads(pickle.dumps(loaded)).design.reading_notes
    assert "b.csv" in loaded.planned.reading_notes[0]
    assert study_from_bytes(study_toml(loaded).encode(), "s.toml") == loaded


def test_pasted_text_is_the_same_design_as_its_rows():
    pasted = Study(**study(design={**MATRIX, "rows": "1\t2\t3\n0\t1\t1\n0\t\t1\n0\t0\t0\n", "header": True}))
    listed = study(design={**MATRIX, "rows": ["011", "0.1", "000"]})
    assert pasted == load_study(listed)
    assert optdesign.power(pasted).power == optdesign.power(listed).power


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({}, "design.rows: is missing.*`file`"),
        ({"rows": ["01"], "file": "a.csv"}, "design.file: 'a.csv' and `rows`"),
        ({"rows": ["01"], "header": True}, "design.header: true has no meaning"),
        ({"flie": "a.csv"}, "Did you mean `file`"),
        ({"file": 3}, "design.file: 3 is not allowed. Give text"),
        ({"rows": "0,1", "header": "yes"}, "design.header: 'yes' is not allowed. Write true or false"),
        ({"rows": "size,p1,p2\n5,0,1"}, "design.size: is 10, but the matrix has a column that says 5"),
        ({"rows": "id,clusters,p1\na,1,0\nb,3,1", "clusters": 6}, r"design.clusters: is 6.*\[1, 3\]"),
    ],
)
def test_keys_that_do_not_fit_the_source(design, message):
    with pytest.raises(StudyError, match=message):
        load_study(study(design={**MATRIX, **design}))


@pytest.mark.parametrize("wrap", [lambda data: data, lambda data: {"command": "power", "study": data}])
@pytest.mark.parametrize("table", ["design", "planned", "PLANNED"])
@pytest.mark.parametrize("key", ["file", " File"])
def test_an_upload_reads_no_file(tmp_path, wrap, table, key):
    path = tmp_path / "private.csv"
    path.write_text("0,1\n0,0\n")
    data = study(**{table: {**MATRIX, key: str(path)}})
    with pytest.raises(StudyError, match="cannot read one"):
        study_from_bytes(json.dumps(wrap(data)).encode(), str(tmp_path / "s.json"))
    assert getattr(load_study(data), table.lower()).rows == ("01", "00")


def test_an_upload_that_is_only_a_path_is_not_followed(tmp_path):
    (tmp_path / "s.toml").write_text(TOML)
    for data in (str(tmp_path / "s.toml"), {"command": "power", "study": str(tmp_path / "s.toml")}):
        with pytest.raises(StudyError):
            study_from_bytes(json.dumps(data).encode(), "s.json")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("trial", "Trial.toml"),
        ("trail.toml", "Trial.toml"),
        ("notes.toml", "notes.toml.txt"),
        ("so-hip", "example:so-hip"),
    ],
)
def test_a_missing_file_gets_the_name_that_may_be_meant(typed, meant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("Trial.toml", "notes.toml.txt"):
        (tmp_path / name).write_text(TOML)
    with pytest.raises(StudyError, match=f"Did you mean {meant}\\?"):
        load_study(typed)
    with pytest.raises(StudyError, match="No such file or directory\\. Check"):
        load_study("other.toml")
