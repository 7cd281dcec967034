"""Whether a change to the code leaves every result as it was, bit for bit: ten fits, and each other command.

Run it before the change with --record FILE, and afterwards with --compare FILE. --only picks cases by name.
"""

import argparse
import hashlib
import json
import re
import shlex
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.harness import JOBS
from support.data import EXTERNAL, ROOT
from support.process import run_cmrep
from support.shapes import mask_where, save_nifti, slab, slab_with_fin, y_shaped

HIPPOCAMPUS = "DATA/hippocampus_msd/labels/hippocampus_003.nii.gz --label all"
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
    "demo": ["demo -o fit", "sample fit/model.cmrep fit/sample.nii.gz --interpolation cubic --onto hippocampus -o s"],
    "ring": ["template ring.nii.gz --sheets 3 --vertices 250 -o ring.cmrep", "sample ring.cmrep ring.nii.gz -o sample"],
    "template": ["template 0.nii.gz 1.nii.gz 3.nii.gz --vertices 80 -o mean.cmrep"],
    "remesh": ["remesh caudate --vertices 90 -o a.cmrep", "remesh a.cmrep --refine -o b.cmrep", "export a.cmrep -o c"],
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
    for name, mask in (("fin", mask_where(slab_with_fin, (26, 18, 15))), ("ring", mask_where(y_shaped, (30, 30, 12)))):
        save_nifti(folder / f"{name}.nii.gz", mask.voxels, mask.affine)


def checksum(path, folder):
    """Reports name their inputs by paths, and by checksums of reports that do. Those are left out."""
    content = path.read_bytes()
    if path.suffix in (".json", ".html", ".csv"):
        text = content.decode().replace(str(folder), "").replace(str(ROOT), "")
        content = re.sub(r'"sha256": "\w+"|<td>[0-9a-f]{16}</td>', "", text).encode()
        if path.parent.name == "registered":  # its fingerprint covers the checksum of the curve's report
            content = re.sub(rb'"fingerprint": "\w+"', b"", content)
    return hashlib.sha256(content).hexdigest()[:16]


def run_case(name):
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        write_inputs(folder)
        for line in CASES[name]:
            done = run_cmrep(*shlex.split(line.replace("DATA", str(EXTERNAL / "data"))), cwd=folder)
            assert done.returncode in (0, 3), f"{line}\n{done.stderr}"
        paths = sorted(path for path in folder.rglob("*") if path.is_file())
        return {str(path.relative_to(folder)): checksum(path, folder) for path in paths}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group(required=True)
    mode.add_argument("--record", type=Path)
    mode.add_argument("--compare", type=Path)
    parser.add_argument("--only", default=",".join(CASES))
    options = parser.parse_args()
    names = options.only.split(",")
    with ThreadPoolExecutor(JOBS) as pool:
        found = dict(zip(names, pool.map(run_case, names), strict=True))
    if options.record:
        options.record.write_text(json.dumps(found, indent=1))
        return 0
    before = json.loads(options.compare.read_text())
    files = [(name, file) for name in names for file in {**before[name], **found[name]}]
    changed = [f"{name}: {file}" for name, file in files if before[name].get(file) != found[name].get(file)]
    print(*changed, f"{len(files) - len(changed)} of {len(files)} files are unchanged", sep="\n")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
