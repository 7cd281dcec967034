"""No run removes or changes its inputs or anyone else's files, and no reference holds anything of a subject."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import cmrep
from cmrep.cli.main import run
from cmrep.commands import COMMANDS
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.quality.report import Report
from cmrep.workflows.results import deliver
from support.shapes import folded_surface
from support.studies import write_study

FAST = "--template template.cmrep --preset fast"
LINES = {
    "demo": "",
    "fit": f"0.nii.gz {FAST}",
    "thickness": "0.nii.gz",
    "deviation": "0.nii.gz --norms norms",
    "change": f"0.nii.gz 1.nii.gz {FAST}",
    "mesh": "template.cmrep",
    "template": "0.nii.gz --vertices 60",
    "remesh": "template.cmrep --refine",
    "regions": "template.cmrep ring.csv",
    "figure": "cohort --dpi 50",
    "export": "template.cmrep",
    "skeleton": "0.nii.gz",
    "spharm": "0.nii.gz --degree 4",
    "curve": "0.nii.gz",
    "sulci": "folds.vtk",
    "sulcus": "sulci --start 10,40,-4 --end 70,40,-4",
    "sample": "template.cmrep 0_t1.nii.gz",
    "cohort": f"three.csv {FAST} --jobs 1",
    "stats": "cohort --test group --permutations 100",
    "extract": "cohort",
    "pca": "cohort --modes 1",
    "synthesize": "pca",
    "asymmetry": "cohort --subjects 000,001",
    "carry": "cohort points.csv --source 000",
    "norms": "cohort",
    "mrep": "spharm --jobs 1",
}
WOULD_OVERWRITE = {"carry": "points.csv", "stats": "subjects.csv", "extract": "subjects.csv", "norms": "template.vtk"}
# Those that the product writes too, here or there.
LIKELY_NAMES = (
    "refined_template.cmrep",
    "regions_medial.vtk",
    "template.vtk",
    "reference.csv",
    "subjects/000/mine.txt",
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    table, template = write_study(folder, 8)
    (folder / "three.csv").write_text("id,segmentation\n000,0.nii.gz\n001,2.nii.gz\n002,4.nii.gz\n")
    (folder / "points.csv").write_text("r,a,s\n1,1,1\n")
    (folder / "ring.csv").write_text("r,a,s\n4,0,0\n0,4,0\n-4,0,0\n0,-4,0\n")
    (folder / "folds.vtk").write_bytes(vtk_bytes(folded_surface()[0].points, faces=folded_surface()[0].faces))
    cmrep.cohort(table, folder / "cohort", template=template, preset="fast", jobs=1)
    cmrep.cohort(folder / "three.csv", folder / "spharm", method="spharm", degree=6, jobs=1)
    cmrep.pca(folder / "cohort", folder / "pca", modes=1)
    cmrep.norms(folder / "cohort", folder / "norms")
    cmrep.sulcal_skeleton(folder / "folds.vtk", folder / "sulci")
    return folder


def files_in(folder):
    return {path: (path.read_bytes(), path.stat().st_ino) for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", [name for name, command in COMMANDS.items() if command.output])
def test_a_command_leaves_its_inputs_and_strangers_files(study, tmp_path, monkeypatch, name):
    """The folder holds an earlier result of the command, or it would be refused."""
    generator = np.random.default_rng(list(name.encode()))
    folder = deliver(tmp_path / "out", name, Contents(Report(), {"outdated.txt": b"old"})).folder
    shutil.copytree(study, folder, dirs_exist_ok=True)
    strangers = [*LIKELY_NAMES, *(f"{generator.integers(99)}/{generator.integers(99)}.vtk" for _ in range(4))]
    for path in (folder / each for each in strangers if not (folder / each).exists()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(generator.bytes(20))
    before = files_in(folder)
    del before[folder / "report.json"], before[folder / "outdated.txt"]
    monkeypatch.chdir(folder)
    output = folder if COMMANDS[name].output == "DIR" else folder / COMMANDS[name].output
    status = run([name, *LINES[name].split(), "-o", str(output), "--progress", "none"])
    after = files_in(folder)
    assert [path for path, was in before.items() if after.get(path) != was] == []
    assert (status == 2) == (name in WOULD_OVERWRITE)
    assert (folder / "outdated.txt").exists() == (name in WOULD_OVERWRITE or output != folder)


def test_a_result_does_not_replace_what_it_was_made_from(study, tmp_path):
    first = cmrep.fit(study / "0.nii.gz", tmp_path / "fit", template=study / "template.cmrep", preset="fast").folder
    os.link(first / "model.cmrep", first / "linked.cmrep")
    before = files_in(first)
    for refused in (
        lambda: cmrep.fit(study / "0.nii.gz", first, template=first / "linked.cmrep", preset="fast"),
        lambda: cmrep.remesh(first / "model.cmrep", first / "model.cmrep", refine=True),
    ):
        with pytest.raises(cmrep.InputError, match="is an input of this run"):
            refused()
    assert files_in(first) == before


def test_a_cohort_keeps_the_refined_template_that_it_is_given(study, tmp_path):
    options = {"preset": "fast", "jobs": 1}
    folder = cmrep.cohort(
        study / "three.csv", tmp_path / "d", template=study / "template.cmrep", refine=True, **options
    ).folder
    given = folder / "refined_template.cmrep"
    before = given.read_bytes(), given.with_suffix(".vtk").read_bytes()
    for template, refine in ((given, True), (folder / "subjects/000/model.cmrep", False)):
        with pytest.raises(cmrep.InputError, match="is an input of this run"):
            cmrep.cohort(study / "three.csv", folder, template=template, refine=refine, **options)
    for template in (given, study / "template.cmrep"):  # and then it is the user's
        assert cmrep.cohort(study / "three.csv", folder, template=template, **options).good
        assert (given.read_bytes(), given.with_suffix(".vtk").read_bytes()) == before


def test_nothing_else_writes_to_a_cohort_while_it_runs(study, tmp_path):
    folder = shutil.copytree(study / "cohort", tmp_path / "cohort")
    refusals = []

    def intrude(_):
        with ThreadPoolExecutor(1) as thread:
            refusals.append(thread.submit(cmrep.cohort, study / "three.csv", folder).exception())
            refusals.append(thread.submit(cmrep.exclude, folder, "000", reason="a").exception())
        raise cmrep.Cancelled

    with suppress(cmrep.Cancelled):
        cmrep.cohort(study / "subjects.csv", folder, progress=intrude)
    assert ["Another run is writing" in str(each) for each in refusals] == [True, True]
    assert cmrep.exclude(folder, "000", reason="a").good


def test_another_fit_in_a_subjects_folder_is_noticed(study, tmp_path):
    folder = shutil.copytree(study / "cohort", tmp_path / "cohort")
    shutil.copytree(folder / "subjects/001", folder / "subjects/002", dirs_exist_ok=True)
    for analysis in (cmrep.extract, cmrep.norms, cmrep.pca):
        with pytest.raises(cmrep.InputError, match="folders of 002 hold other fits"):
            analysis(folder)


def test_undoing_a_correction_keeps_the_notes_beside_it(study, tmp_path):
    folder = shutil.copytree(study / "cohort", tmp_path / "cohort")
    closer = cmrep.fit(study / "0.nii.gz", template=folder / "subjects/000/model.cmrep", keep_pose=True, preset="fast")
    cmrep.adopt(folder, "000", closer)
    (folder / "corrections/000/why.txt").write_text("mine")
    assert cmrep.adopt(folder, "000", undo=True).report["corrected"] == []
    assert [path.name for path in (folder / "corrections/000").iterdir()] == ["why.txt"]


def test_a_reference_holds_no_word_of_a_cohort_but_its_covariates(study, tmp_path):
    generator = np.random.default_rng(0)
    markers = []

    def marker():
        markers.append("".join(generator.choice(list("bcdfghjkmnpqrstvwxz"), 12)))
        return markers[-1]

    (home := tmp_path / marker()).mkdir()
    cmrep.save_model(cmrep.load_model(study / "template.cmrep"), template := home / f"{marker()}.cmrep")
    person, accession, ward, a_ward = marker(), marker(), marker(), marker()
    lines = [f"id,segmentation,{person},{accession},{ward},age,sex"]
    for index in range(10):
        path = shutil.copy(study / f"{index % 8}.nii.gz", home / f"{marker()}.nii.gz")
        markers.append(age := f"{generator.uniform(20, 70):.7f}")
        lines.append(",".join([marker(), str(path), marker(), marker(), a_ward, age, "FM"[index % 2]]))
    (table := home / f"{marker()}.csv").write_text("\n".join(lines))
    cohort = cmrep.cohort(table, home / marker(), template=template, preset="fast", jobs=2, within=person)
    cmrep.exclude(cohort.folder, lines[1].split(",")[0], reason=marker())
    shutil.rmtree(cohort.folder / "passes")
    where = [f"{accession}!={lines[2].split(',')[3]}", f"{ward}={a_ward}"]
    made = cmrep.norms(cohort.folder, home / marker(), covariates="age,sex", person=person, where=where)
    stored = b"".join(path.name.encode() + content for path, (content, _) in files_in(made.folder).items()).lower()
    assert [each for each in markers if each.encode() in stored] == []
    assert made.report["people"] == 8 and made.report["covariates"]["sex"] == "F, M"


def test_one_subjects_shape_is_no_references_template(study, tmp_path):
    (one := tmp_path / "one.csv").write_text(f"id,segmentation\n001,{study / '1.nii.gz'}\n")
    for table in (one, study / "subjects.csv"):
        notes = cmrep.cohort(table, tmp_path / "p", preset="fast", jobs=2).report["notes"]
    assert "made from 1 subject." in json.dumps(notes)
    with pytest.raises(cmrep.InputError, match="template is of only 1"):
        cmrep.norms(tmp_path / "p")


def test_a_folder_of_subjects_may_hold_another_programs_report(study, tmp_path):
    (masks := tmp_path / "masks").mkdir()
    shutil.copy(study / "0.nii.gz", masks)
    (masks / "report.json").write_text('{"model": "another"}')
    assert cmrep.cohort(masks, tmp_path / "out", method="thickness", jobs=1).good
