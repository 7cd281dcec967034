"""Whether a change to the code leaves the result of every job as it was.

Run it before the change with --record DIR, and afterwards with --compare DIR. --only picks cases by name.
Meshes, models, images and pictures must agree bit for bit. Of reports and tables, it lists the entries that differ.
"""

import argparse
import csv
import hashlib
import json
import re
import shlex
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import JOBS
from cmrep.cli.main import build_parser
from support.data import EXTERNAL, ROOT
from support.process import run_cmrep
from support.shapes import mask_where, save_nifti, slab, slab_with_fin, y_shaped

HIPPOCAMPUS = "DATA/hippocampus_msd/labels/hippocampus_003.nii.gz --label all"
HEART = "DATA/heart_acdc/041ED.nii.gz"
HEAD = "DATA/brain_synthseg/training_seg_03.nii.gz"
# The commands of one case run in order, in one folder.
CASES = {
    "fit": [f"fit {HIPPOCAMPUS} --template hippocampus -o fit", "mesh fit/model.cmrep --level 1 -o mesh"],
    "fit_fast": [f"fit {HEAD} --label 49 --template thalamus --preset fast -o fit"],
    "fit_fine": [f"fit {HEAD} --label 18 --template amygdala --side left --preset fine -o fit"],
    "fit_distance": [f"fit {HEAD} --label 11 --template caudate --image-term distance -o fit"],
    "fit_poisson": [f"fit {HIPPOCAMPUS} --template hippocampus --method poisson -o fit"],
    "fit_automatic": ["fit DATA/hippocampus_ashs/sub01_seg_L.nii.gz --label all -o fit"],
    "fit_surface": ["fit DATA/models_shanapy/example_hippocampus_converted.ply --template hippocampus -o fit"],
    "fit_reference": [
        "fit DATA/cmrep_reference/caudate_target.nii.gz --template DATA/cmrep_reference/caudate_pde_model.cmrep -o fit",
        "mesh DATA/cmrep_reference/t001_template_brute.cmrep -o mesh",
    ],
    "fit_branching": [
        "template fin.nii.gz --sheets 2 --vertices 150 -o fin.cmrep",
        "fit fin.nii.gz --template fin.cmrep -o fit",
        "sample fit/model.cmrep fin.nii.gz -o sample",
    ],
    "fit_wall": [f"fit {HEART} --label 2 --towards 1 --template myocardium --preset fast -o fit"],
    "fit_automatic_wall": [f"fit {HEART} --label 2 -o fit", f"mesh fit/model.cmrep --target {HEART} --label 2 -o mesh"],
    "fit_rough_wall": [f"fit {HEAD} --label 4 --preset fast -o fit"],
    "fit_fins": ["fit fin.nii.gz -o fit", "fit ring.nii.gz --preset fast -o ring"],
    "fit_grown": ["fit DATA/hippocampus_ashs/sub01_seg_R.nii.gz --label all -o fit"],
    "fit_automatic_poisson": [f"fit {HEAD} --label 18 --method poisson -o fit"],
    "fit_pieces": [
        f"fit {HEAD} --label 17,53 --piece left --template hippocampus --side right --preset fast -o piece",
        f"fit {HEAD} --label 4,5 --bridge 6 --template lateral-ventricle --preset fast --accept parts -o bridged",
    ],
    "each": [f"fit {HEAD} --each --label 13,52,26 --preset fast -o each"],
    "thickness": [
        f"thickness {HEART} --label 2 -o thickness",
        f"thickness {HEAD} --each --label 13,52 -o each",
        "cohort subjects.csv --method thickness --jobs 1 -o cohort",
    ],
    "change": [
        "change 0.nii.gz 2.nii.gz --preset fast -o automatic",
        f"change {HEART} {HEART.replace('ED', 'ES')} --label 2 --towards 1 --template myocardium --preset fast -o wall",
    ],
    "refined": [
        "cohort subjects.csv --template caudate --preset fast --refine --jobs 1 -o refined",
        "cohort visits.csv --preset fast --within person --jobs 1 -o within",
        "extract refined --feature Thickness --smooth 3 --meshes -o table",
        "extract refined/subjects/s0 -o gifti",
        "carry refined points.csv --source s0 -o carried",
        "exclude refined s1 --reason Motion",
        "adopt refined s0 refined/subjects/s0",
    ],
    "practice": [
        "demo --study -o study",
        "norms study/cohort --where group=control --covariates age -o norms",
        "deviation study/patient.nii.gz --norms norms --set age=60 -o deviation",
    ],
    "cohort_regions": ["cohort labelled.csv --label all --template hippocampus --preset fast --jobs 1 -o cohort"],
    "cohort_sulci": ["cohort cortex.csv --method sulci --jobs 1 -o cohort"],
    "demo": ["demo -o fit", "sample fit/model.cmrep fit/sample.nii.gz --interpolation cubic --onto hippocampus -o s"],
    "ring": ["template ring.nii.gz --sheets 3 --vertices 250 -o ring.cmrep", "sample ring.cmrep ring.nii.gz -o sample"],
    "template": ["template 0.nii.gz 1.nii.gz 3.nii.gz --vertices 80 -o mean.cmrep"],
    "remesh": ["remesh caudate --vertices 90 -o a.cmrep", "remesh a.cmrep --refine -o b.cmrep", "export a.cmrep -o c"],
    "regions": [f"regions hippocampus {HEAD} --label 17,18 -o two.cmrep", "mesh two.cmrep -o m", "figure m -o m.svg"],
    "skeleton": [f"skeleton {HEAD} --label 4 -o skeleton"],
    "spharm": [f"spharm {HEAD} --label 53 --reference hippocampus -o spharm"],
    "curve": [f"curve {HEAD} --label 43 -o curve", "curve DATA/models_shanapy/example_caud.vtk -o surface"],
    "sulci": [
        "sulci DATA/freesurfer_subject1/surf/lh.white --feature DATA/freesurfer_subject1/surf/lh.sulc -o sulci",
        "sulci DATA/freesurfer_subject1/surf/lh.white --mask DATA/freesurfer_subject1/label/lh.aparc.a2009s.annot "
        "--label S_central -o central",
        "sulcus central --start=-55,-10,35 --end=-10,-35,65 -o sulcus",
    ],
    "cohort": [
        "cohort subjects.csv --template caudate --preset fast --jobs 1 -o cohort",
        "stats cohort --test group --covariates age --permutations 500 -o stats",
        "stats cohort --test side --asymmetry person --feature Displacement --permutations 100 -o paired",
        "pca cohort --features both --modes 2 -o pca",
        "synthesize pca --scores=9,-1 --nearest-valid -o shape",
        "asymmetry cohort --pairs person -o asymmetry",
    ],
    "mrep": [
        "cohort subjects.csv --method spharm --degree 8 --jobs 1 -o cohort",
        "pca cohort --modes 2 -o pca",
        "mrep cohort --jobs 1 -o mrep",
        "asymmetry mrep --subjects s0,s3 -o asymmetry",
    ],
    "cohort_curve": ["cohort subjects.csv --method curve --jobs 1 -o cohort"],
}


def write_inputs(folder):
    lines = ["id,segmentation,image,side,person,group,age"]
    for index in range(4):
        flip = 1 - 2 * (index % 2)
        mask = mask_where(lambda x, y, z, k=index, f=flip: slab(f * x, 1.4 * y, z, 3.5 + k / 3), (22, 12, 9))
        save_nifti(folder / f"{index}.nii.gz", mask.voxels, mask.affine)
        lines.append(
            f"s{index},{index}.nii.gz,{index}.nii.gz,{'lr'[index % 2]},{index // 2},{'abba'[index]},{index**2}"
        )
    (folder / "subjects.csv").write_text("\n".join(lines))
    (folder / "visits.csv").write_text("id,segmentation,person\na,0.nii.gz,1\nb,2.nii.gz,1\nc,2.nii.gz,2")
    (folder / "points.csv").write_text("x,y,z\n10,0,0")
    labelled = sorted(EXTERNAL.glob("data/hippocampus_msd/labels/*.nii.gz"))[:3]
    cortex = [EXTERNAL / "data/freesurfer_subject1/surf/lh.white"]
    for name, paths in (("labelled", labelled), ("cortex", cortex)):
        rows = [f"s{index},{path}" for index, path in enumerate(paths)]
        (folder / f"{name}.csv").write_text("\n".join(["id,segmentation", *rows]))
    for name, mask in (("fin", mask_where(slab_with_fin, (26, 18, 15))), ("ring", mask_where(y_shaped, (30, 30, 12)))):
        save_nifti(folder / f"{name}.nii.gz", mask.voxels, mask.affine)


def run_case(name, kept):
    """Keeps the files, without the paths of this run."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        write_inputs(folder)
        for line in CASES[name]:
            done = run_cmrep(*shlex.split(line.replace("DATA", str(EXTERNAL / "data"))), cwd=folder)
            assert done.returncode in (0, 3), f"{line}\n{done.stderr}"
        for path in folder.rglob("*"):
            if path.suffix in (".json", ".html", ".csv"):
                text = path.read_text()
                for own in (folder, EXTERNAL, ROOT):
                    text = text.replace(str(own), "")
                path.write_text(text)
        shutil.rmtree(kept / name, ignore_errors=True)
        shutil.copytree(folder, kept / name)


def leaves(value, name=""):
    if isinstance(value, dict):
        parts = [(f"{name}.{key}", each) for key, each in value.items()]
    elif isinstance(value, list) and any(isinstance(each, dict) for each in value):
        parts = [(f"{name}[{index}]", each) for index, each in enumerate(value)]
    else:
        return {name: value}
    return {key: leaf for part, each in parts for key, leaf in leaves(each, part).items()}


def entries(path):
    """What a file holds, by name. Checksums of reports, and fingerprints that cover them, are left out."""
    if not path.is_file():
        return {}
    if path.suffix == ".json":
        found = leaves(json.loads(path.read_text()))
        return {name: value for name, value in found.items() if not name.endswith((".sha256", ".fingerprint"))}
    if path.suffix == ".csv":
        return leaves(list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines())))
    content = path.read_bytes()
    if path.suffix == ".html":
        pictures = b"".join(re.findall(rb'src="data:[^"]*"|<svg.*?</svg>', content, re.DOTALL))
        return {"pictures": hashlib.sha256(pictures).hexdigest()[:16]}
    return {"content": hashlib.sha256(content).hexdigest()[:16]}


def compare(names, before, after):
    """Prints the differences. An entry that is new is no change, but a new file is."""
    files = {path.relative_to(top) for top in (before, after) for name in names for path in (top / name).rglob("*")}
    files = sorted(file for file in files if not (after / file).is_dir())
    changed = 0
    for file in files:
        old = entries(before / file)
        new = entries(after / file)
        differing = [name for name in old or new if name not in old or name not in new or old[name] != new[name]]
        changed += bool(differing)
        for name in differing:
            print(f"{file} {name}: {old.get(name, '(absent)')!r} -> {new.get(name, '(absent)')!r}")
    print(f"{len(files) - changed} of {len(files)} files are unchanged")
    return changed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--record", type=Path)
    mode.add_argument("--compare", type=Path)
    parser.add_argument("--only", default=",".join(CASES))
    options = parser.parse_args()
    commands = build_parser()._subparsers._group_actions[0].choices
    assert {line.split()[0] for lines in CASES.values() for line in lines} == set(commands), "a command has no case"
    names = options.only.split(",")
    kept = options.record / "before" if options.record else options.compare / "after"
    with ThreadPoolExecutor(JOBS) as pool:
        list(pool.map(run_case, names, [kept] * len(names)))
    return bool(options.compare and compare(names, options.compare / "before", kept))


if __name__ == "__main__":
    sys.exit(main())
