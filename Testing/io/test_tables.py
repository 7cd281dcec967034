"""Workbooks, the tables of R and BIDS, and the ways in which a row could be lost."""

import csv
import io
import sys
import zipfile

import pytest

from cmrep import InputError
from cmrep.io.tables.subjects import read_subjects
from cmrep.stats.cells import is_missing

MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
STRINGS = (
    "<si><t>id</t></si><si><r><t>segmen</t></r><r><t>tation</t></r><rPh><t>guide</t></rPh></si><si><t>x</t></si>"
    "<si><t>a.nii</t></si>"
)
STYLES = (
    '<numFmts><numFmt numFmtId="164" formatCode="000"/><numFmt numFmtId="165" formatCode="0.0 &quot;years&quot;"/>'
    '</numFmts><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/><xf numFmtId="165"/>'
    '<xf numFmtId="46"/></cellXfs>'
)
HEADER = '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c><c r="D1" t="s"><v>2</v></c></row>'


def read(folder, text):
    (folder / "t.txt").write_text(text, "utf-8", newline="")
    return read_subjects(folder / "t.txt")


def references(*entries):
    items = "".join(f'<Relationship Id="{key}" Type="{OFFICE}/{kind}" Target="{to}"/>' for key, kind, to in entries)
    return f"<Relationships>{items}</Relationships>"


def sheet(*rows, after=""):
    return f"<sheetData>{HEADER}{''.join(rows)}</sheetData>{after}"


def row(number, cell="", attributes=""):
    return f'<row r="{number}" {attributes}><c s="2"><v>{number}</v></c><c t="s"><v>3</v></c>{cell}</row>'


def workbook(folder, sheets, properties=""):
    tabs = "".join(
        f'<sheet name="{name}" state="{"hidden" if name == "Old" else "visible"}" r:id="{name}"/>' for name in sheets
    )
    parts = [("s", "sharedStrings", "strings.xml"), ("f", "styles", "/xl/styles.xml")]
    parts += [(name, "worksheet", f"sheets/{name}.xml") for name in sheets]
    with zipfile.ZipFile(folder / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("_rels/.rels", references(("w", "officeDocument", "xl/workbook.xml")))
        archive.writestr("xl/_rels/workbook.xml.rels", references(*parts))
        book = f'<workbook {MAIN} xmlns:r="{OFFICE}">{properties}<sheets>{tabs}</sheets></workbook>'
        archive.writestr("xl/workbook.xml", book)
        archive.writestr("xl/strings.xml", f"<sst {MAIN}>{STRINGS}</sst>")
        archive.writestr("xl/styles.xml", f"<styleSheet {MAIN}>{STYLES}</styleSheet>")
        for name, content in sheets.items():
            archive.writestr(f"xl/sheets/{name}.xml", f"<worksheet {MAIN}>{content}</worksheet>")
    return folder / "t.xlsx"


@pytest.mark.parametrize(
    ("cell", "text"),
    [
        ('<c r="D7"><v>61.300000000000004</v></c>', "61.3"),
        ('<c r="D7" s="3"><v>61.5</v></c>', "61.5"),
        ('<c r="D7" s="1"><v>45351</v></c>', "2024-02-29"),
        ('<c r="D7" s="1"><v>45351.75</v></c>', "2024-02-29 18:00:00"),
        ('<c r="D7" t="b"><v>0</v></c>', "FALSE"),
        ('<c r="D7" t="inlineStr"><is><t>Zoë_x005F_x0041_</t></is></c>', "Zoë_x0041_"),
        ('<c r="D7" t="inlineStr"><is><t>60_x2013_69</t></is></c>', "60\u201369"),
        ('<c r="D7" s="4"><v>1.0833333333333</v></c>', "26:00:00"),
        ('<c r="D7"><f>A7*2</f><v>14</v></c>', "14"),
        ('<c r="D7" t="str"><f>""</f><v/></c>', ""),
        ('<c r="D7" t="e"><f>NA()</f><v>#N/A</v></c>', "#N/A"),
        ('<c r="D7" s="1"/>', ""),
    ],
)
def test_the_cells_of_a_workbook(tmp_path, cell, text):
    (subject,) = read_subjects(workbook(tmp_path, {"A": sheet(row(7, cell))})).rows
    assert (subject.id, subject.segmentation, subject.covariates) == ("007", str(tmp_path / "a.nii"), {"x": text})


def test_dates_that_count_from_1904(tmp_path):
    path = workbook(tmp_path, {"A": sheet(row(2, '<c r="D2" s="1"><v>43889</v></c>'))}, '<workbookPr date1904="1"/>')
    assert read_subjects(path).rows[0].covariates["x"] == "2024-02-29"


def test_a_workbook_says_which_sheet_and_rows_were_read(tmp_path):
    merged = '<mergeCells><mergeCell ref="D2:D3"/></mergeCells>'
    study = sheet(row(2, '<c r="D2"><v>5</v></c>'), row(3, attributes='hidden="1"'), after=merged)
    table = read_subjects(workbook(tmp_path, {"Notes": "<sheetData/>", "Old": sheet(row(9)), "Study": study}))
    assert [(each.id, each.covariates["x"]) for each in table.rows] == [("002", "5"), ("003", "5")]
    assert "'Study' was read" in table.notes[0] and "'Old'" in table.notes[1] and "row 3" in table.notes[2]


def test_a_header_may_be_merged_over_two_rows(tmp_path):
    merged = '<mergeCells><mergeCell ref="A1:A2"/><mergeCell ref="B1:B2"/></mergeCells>'
    lower = '<row r="2"><c r="D2" t="inlineStr"><is><t>age</t></is></c></row>'
    (subject,) = read_subjects(
        workbook(tmp_path, {"A": sheet(lower, row(3, '<c r="D3"><v>5</v></c>'), after=merged)})
    ).rows
    assert (subject.id, subject.covariates) == ("003", {"age": "5"})


def test_a_project_of_shapeworks_is_a_table_of_subjects(tmp_path):
    (subject,) = read(tmp_path, "name,segmentation_file,group_a\ns1,a.nii,x").rows
    assert (subject.id, subject.segmentation, subject.covariates) == ("s1", str(tmp_path / "a.nii"), {"group_a": "x"})


def test_workbooks_that_cannot_be_read(tmp_path):
    for value, properties in (("", ""), ("0", '<calcPr fullCalcOnLoad="1"/>')):
        formula = row(2, f'<c r="D2"><f>A2</f><v>{value}</v></c>')
        with pytest.raises(InputError, match="cell D2 has no saved value"):
            read_subjects(workbook(tmp_path, {"A": sheet(formula)}, properties))
    with pytest.raises(InputError, match="too large"):
        read_subjects(workbook(tmp_path, {"A": " " * 2**26}))
    path = workbook(tmp_path, {"A": sheet(row(2))})
    for content, cause in ((path.read_bytes()[:-200], "truncated"), (b"\xd0\xcf\x11\xe0", r"\(\.xls\).*save it as")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            read_subjects(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    with pytest.raises(InputError, match=r"\(\.ods\).*save it as"):
        read_subjects(path)


@pytest.mark.parametrize(
    "text",
    [
        "participant_id\tsegmentation\tage\ns0\ta.nii\t50\ns1\tb.nii\tn/a\n",
        '"id" "segmentation" "age"\n"1" "s0" "a.nii" 50\n"2" "s1" "b.nii" NA\n',
        '"id"\t"segmentation"\t"age"\n"x"\t"s0"\t"a.nii"\t50\n"y"\t"s1"\t"b.nii"\t\n',
        "id segmentation age\n4 s0 a.nii 50\n9 s1 b.nii NA\n",
        "id   segmentation  age \ns0   a.nii   50 \ns1   b.nii   NA\n",
        '"","id","segmentation","age"\n"1","s0","a.nii",50\n"2","s1","b.nii",NA\n',
        '"";"id";"segmentation";"age"\n"1";"s0";"a.nii";50\n"2";"s1";"b.nii";NA\n',
        '"id","segmentation","age"\n"s0","a.nii",50,\n"s1","b.nii",NA,\n',
    ],
)
def test_tables_from_bids_and_r(tmp_path, text):
    first, second = read(tmp_path, text).rows
    assert (first.id, first.segmentation, first.covariates) == ("s0", str(tmp_path / "a.nii"), {"age": "50"})
    assert second.id == "s1" and is_missing(second.covariates["age"])


def test_quotes_within_the_cells_of_r(tmp_path):
    table = read(tmp_path, '"id" "segmentation" "x"\n"1" "s0" "a b.nii" "a \\"b\\" c"\n"2" "s1" "b.nii" "5\\""\n')
    assert [each.covariates["x"] for each in table.rows] == ['a "b" c', '5"']


def test_participant_id_gives_way_to_id():
    assert read_subjects([{"participant_id": "p", "segmentation": "a"}]).rows[0].id == "p"
    (subject,) = read_subjects([{"participant_id": "p", "id": "scan", "segmentation": "a"}]).rows
    assert (subject.id, subject.covariates) == ("scan", {"participant_id": "p"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('id,segmentation,x\na,a.nii,ok\nb,b.nii,"look\nc,c.nii,ok\n', "Line 3 .* quote"),
        ('id,segmentation,x\ra,a.nii,"look', "Line 2 .* quote"),
        ('id,segmentation,x\na,a.nii,"look\nb,b.nii,ok\nc,c.nii,"again\nd,d.nii,ok\n', "Line 2 .* quote"),
        ('id,segmentation,x\na,a.nii,"\nb,b.nii,"\n', "Line 2 .* quote"),
        ('id,"segmentation\na,a.nii\n', "Line 1 .* quote"),
        ('id,segmentation,x\na,a.nii,"look\n' + "b,b.nii,ok\n" * 20000, "Line 2 .* quote"),
        ("a,a.nii\nid,segmentation\nz,z.nii\n", "Line 1 .* above the header"),
        ("id,segmentation,age\n1,a.nii,61,5\n2,b.nii,70,5\n", "Line 2 .* more cells"),
        ("id segmentation age sex\na a.nii F\n", "Line 2 .* fewer cells"),
        ("id,segmentation\na,NA\n", "Line 2 .* no segmentation"),
    ],
    ids=range(10),
)
def test_a_row_that_would_be_lost_or_shifted_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ('id,segmentation,x\na,a.nii,"one,\ntwo, three, four"\nb,b.nii,\n', "several lines from line 2"),
        ("id,segmentation,age,sex\na,a.nii,F\nb,b.nii,7,M\n", "fewer cells than columns on line 2"),
        ("id,segmentation,label,,\na,a.nii,1,2,\nb,b.nii,1,,\n", "without a name were left out, on line 2"),
        ("participant_id,segmentation\na,a.nii\nparticipant_id,segmentation\nb,b.nii\n", "repeated on line 3"),
    ],
)
def test_what_is_doubtful_or_left_out_is_noted(tmp_path, text, note):
    table = read(tmp_path, text)
    assert [each.id for each in table.rows] == ["a", "b"] and note in table.notes[0]


def test_surplus_cells_in_memory_are_refused():
    with pytest.raises(InputError, match="Row 1 .* more cells"):
        read_subjects(csv.DictReader(io.StringIO("id,segmentation,label\na,a.nii,1,2\n")))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows makes a link only for an administrator.")
def test_a_folder_names_what_it_leaves_out(tmp_path):
    for name in ("a.nii.gz", "b.hdr", "b.img", "c.mhd", "c.zraw", "d.nii.zip", "e.img", ".DS_Store"):
        (tmp_path / name).touch()
    (tmp_path / "more").mkdir()
    (tmp_path / "f.nii").symlink_to(tmp_path / "absent")
    table = read_subjects(tmp_path)
    assert [each.id for each in table.rows] == ["a", "b", "c", "e", "f"]
    assert table.notes[0].endswith(": d.nii.zip, more/.")
