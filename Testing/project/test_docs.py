"""The manual's examples run, its links lead somewhere, and it names the whole public API."""

import re
import shlex
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK

import cmrep
from cmrep.cli.main import build_parser
from cmrep.io.landmarks import markups_curve
from cmrep.voxels.synthetic import sample_mask
from support.data import ROOT
from support.process import environment, run_cmrep
from support.shapes import HEART_AFFINE, folded_surface, heart, mask_where, save_nifti, slab, slab_with_fin

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SEQUELS = [ROOT / "docs/statistics.md", ROOT / "docs/correspondence.md"]  # their examples go on from study.md's
IN_SLICER = "from host import core; core.start()\n"


def examples(page):
    """Command lines of cmrep, and Python, in order. What needs a cluster is only compiled."""
    for language, text in re.findall(r"```(sh|python)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        if language == "sh":
            yield from (line for line in text.replace("\\\n", "").splitlines() if line.startswith("cmrep "))
        elif compile(text, page.name, "exec") and "dask_jobqueue" not in text:
            yield text


@pytest.fixture
def users_files(tmp_path):
    """Synthetic stand-ins for the files that the examples name."""
    lines = ["id,segmentation,label,side,image,person,group,age"]
    for index in range(6):
        person, flip, depth = index // 2, 1 - 2 * (index % 2), 3.6 + 0.2 * index
        mask = mask_where(lambda x, y, z, f=flip, d=depth: slab(f * x, 1.3 * y, z, d), (22, 13, 10))
        save_nifti(tmp_path / f"s{index}.nii.gz", 17 * mask.voxels.astype(np.uint8), mask.affine)
        image = np.random.default_rng(index).normal(size=mask.voxels.shape).astype(np.float32)
        save_nifti(tmp_path / "t1.nii.gz", image, mask.affine)
        lines.append(f"s{index},s{index}.nii.gz,17,{'lr'[index % 2]},t1.nii.gz,{person},{'ab'[index > 2]},{index**2}")
    (tmp_path / "subjects.csv").write_text("\n".join(lines))
    (tmp_path / "points.csv").write_text("landmark,x,y,z\ncentre,0,0,0\n")
    sample = sample_mask()
    nibabel.save(nibabel.MGHImage(17 * sample.voxels.astype(np.uint8), sample.affine), tmp_path / "aseg.mgz")
    finned = mask_where(slab_with_fin, (26, 18, 15))
    save_nifti(tmp_path / "finned.nii.gz", finned.voxels, finned.affine)
    head = cmrep.mesh("hippocampus").boundary.points
    uncus = head[np.argsort(-head[:, 0] - head[:, 1])[0]]
    ring = head[np.abs(np.linalg.norm(head - uncus, axis=1) - 6) < 0.2]
    across = (ring - ring.mean(0)) @ np.linalg.svd(ring - ring.mean(0))[2][:2].T
    (tmp_path / "uncus.mrk.json").write_bytes(markups_curve(ring[np.argsort(np.arctan2(*across.T))][::5]))
    is_back = np.indices(sample.voxels.shape)[1] < sample.voxels.shape[1] / 2
    save_nifti(tmp_path / "parts.nii.gz", (sample.voxels * (1 + is_back)).astype(np.uint8), sample.affine)
    for name, wall in (("diastole", 8), ("systole", 11)):
        save_nifti(tmp_path / f"{name}.nii.gz", heart(wall=wall).astype(np.uint8), HEART_AFFINE)
    cartilage = mask_where(
        lambda x, y, z: (np.abs(np.hypot(y, z + 14) - 16) < 1.4) & (np.hypot(x, y) < 11) & (z > -8), (13, 13, 7), 0.6
    )
    image = SimpleITK.GetImageFromArray(cartilage.voxels.T.astype(np.uint8))
    image.SetSpacing([0.6] * 3)
    SimpleITK.WriteImage(image, tmp_path / "knee.nrrd")
    cortex = folded_surface()[0]
    nibabel.freesurfer.write_geometry(tmp_path / "lh.white", cortex.points, cortex.faces)
    nibabel.freesurfer.write_morph_data(tmp_path / "lh.sulc", -cortex.points[:, 2])
    labels = np.int32(abs(cortex.points[:, 1] - 40) < 9)
    colours = np.array([[1, 2, 3, 0], [4, 5, 6, 0]])
    nibabel.freesurfer.write_annot(tmp_path / "lh.aparc.a2009s.annot", labels, colours, ["unknown", "S_central"])
    return tmp_path


@pytest.mark.parametrize(
    "page", [page for page in PAGES if list(examples(page)) and page not in SEQUELS], ids=lambda page: page.stem
)
def test_the_examples_run(page, users_files):
    for example in (each for part in (page, *(SEQUELS if page.stem == "study" else ())) for each in examples(part)):
        if example.startswith("cmrep "):
            done = run_cmrep(*shlex.split(example, comments=True)[1:], cwd=users_files)
        else:
            (users_files / "example.py").write_text((IN_SLICER if "CMRepModelingLogic" in example else "") + example)
            line = [sys.executable, "example.py"]
            done = subprocess.run(line, cwd=users_files, env=environment(), capture_output=True, text=True)
        assert done.returncode == 0, f"{example}\n{done.stdout}{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.is_file(), name
        headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_every_public_name_and_option_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    commands = build_parser()._subparsers._group_actions[0].choices
    flags = {
        action.option_strings[-1] for each in commands.values() for action in each._actions if action.option_strings
    }
    assert [name for name in (*cmrep.__all__, *commands) if f"`{name}" not in manual] == []
    assert [flag for flag in flags if flag not in manual] == []
