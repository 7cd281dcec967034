import csv
import io

import pytest

from cmrep import InputError
from cmrep.io.tables.subjects import read_subjects
from cmrep.io.tables.tables import csv_bytes
from cmrep.stats.cells import number_reader

PLAIN = "id,segmentation,side,age\n007,a.nii,left,61.5\nZoë,masks/b.nii,right,7\n"


def read(folder, content, **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_subjects(folder / "t.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        "sep=;\n" + PLAIN.replace(",", ";").replace("61.5", "61,5"),
        "My study, 2026,,,\n,,,\n\n" + PLAIN.replace("\nZ", "\n,,,\nZ") + ",,,\n",
        ' ID , Segmentation ,SIDE,age,,\n="007", a.nii ,L,61.5,,\n"Zoe\u0308",masks\\b.nii,Right,7,,\n',
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, content):
    (tmp_path / "masks").mkdir()
    (tmp_path / "masks" / "b.nii").touch()
    table = read(tmp_path, content)
    assert [(row.id, row.segmentation, row.side) for row in table.rows] == [
        ("007", str(tmp_path / "a.nii"), "left"),
        ("Zoë", str(tmp_path / "masks" / "b.nii"), "right"),
    ]
    ages = [row.covariates["age"] for row in table.rows]
    assert list(map(number_reader("age", ages, table.delimiter), ages)) == [61.5, 7]


def test_the_paths_that_exist_reveal_the_code_page(tmp_path):
    (tmp_path / "мозг.nii").touch()
    assert read(tmp_path, "id;segmentation\nИван;мозг.nii\n".encode("cp1251")).rows[0].id == "Иван"
    content = "id;segmentation\nИван;a.nii\n".encode("cp1251")
    assert "--encoding" in read(tmp_path, content).notes[0]
    assert read(tmp_path, content, encoding="cp1251").rows[0].id == "Иван"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,segmentation\na,1\nb,2\nA,3\n", "'a' on lines 2, 4"),
        ("subject,file\na,1\n", "found: subject, file"),
        ("id,segmentation\n,1\n", "Line 2 .* no id"),
        ("id,segmentation,label\na,1,1,2\n", "Line 2 .* quotes"),
        ("id,segmentation,side\na,1,both\n", "side 'both'"),
        ("id,segmentation,age,Age\na,1,2,3\n", "more than one column named age"),
        ("id,segmentation\n", "no subjects"),
        ("id,segmentation\nZoë,äöü.nii\n".encode() + b"Ren\xe9,b.nii\n", "line 3 is not"),
        ("PK\x03\x04", "save its sheet as CSV"),
    ],
)
def test_faults_are_named(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_ids_cannot_escape_and_stay_distinct(tmp_path):
    ids = ["../up", "/etc", "..", "a\\b", "C:x", "NUL", "a/b", "a%2Fb", "end."]
    folders = [row.folder for row in read(tmp_path, "id,segmentation\n" + "".join(f"{each},x\n" for each in ids)).rows]
    assert len(set(folders)) == len(ids) and "NUL" not in folders
    assert all((tmp_path / name).resolve().parent == tmp_path and not set(name) & set("\\:") for name in folders)


@pytest.mark.parametrize(
    ("texts", "delimiter", "numbers"),
    [
        (["1,234", "987"], ",", [1234, 987]),
        (["1,234", "987"], ";", [1.234, 987]),
        (["1.234,5", "1.300"], ";", [1234.5, 1300]),
        (["1 234,5", "−2"], "\t", [1234.5, -2]),
        (["６１．５", "7"], ",", [61.5, 7]),
        (["0.125", "1.5e3"], ";", [0.125, 1500]),
    ],
)
def test_numbers(texts, delimiter, numbers):
    assert list(map(number_reader("x", texts, delimiter), texts)) == numbers


@pytest.mark.parametrize(("texts", "delimiter"), [(["1.234", "987"], ";"), (["1.5", "2,5"], ";"), (["1,234"], "\t")])
def test_doubtful_numbers_are_not_guessed(texts, delimiter):
    with pytest.raises(InputError, match="column x"):
        number_reader("x", texts, delimiter)


def test_text_stays_text_in_a_spreadsheet():
    written = csv_bytes(["=a"], [["=1+1"], ["@x"], ["-2.5"], ["007"], ["é"]])
    cells = [row[0] for row in csv.reader(io.StringIO(written.decode("utf-8-sig")))]
    assert cells == ["'=a", "'=1+1", "'@x", "-2.5", "007", "é"] and written.startswith(b"\xef\xbb\xbf")
