"""`--each` keeps what it has finished, and needs nothing of the caller's script."""

import subprocess
import sys

import numpy as np
import pytest

import cmrep
from support.process import environment
from support.shapes import save_nifti


@pytest.fixture
def labels(tmp_path):
    x, y, z = np.mgrid[-12:13, -12:13, -30:31]
    values = sum(label * (x**2 + y**2 + (z - 20 * (label - 2)) ** 2 < (3 + label) ** 2) for label in (1, 2, 3))
    return save_nifti(tmp_path / "labels.nii.gz", values.astype(np.uint8), np.eye(4))


def test_a_cancelled_run_keeps_its_structures_and_resumes(labels, tmp_path):
    def stop_after_one(step):
        if step.stage.startswith("1 of"):
            raise cmrep.Cancelled

    folder = tmp_path / "each"
    with pytest.raises(cmrep.Cancelled):
        cmrep.local_thickness(labels, folder, each=True, jobs=1, progress=stop_after_one)
    assert len(list(folder.glob("*/report.json"))) == 1 and not (folder / "report.json").exists()
    (folder / "mine.txt").write_text("notes")

    stages = []
    result = cmrep.local_thickness(labels, folder, each=True, progress=lambda step: stages.append(step.stage))
    assert not any(stage.startswith("0 of") for stage in stages) and "3 of 3 structures" in stages
    assert [row["mean_local_thickness_mm"] for row in result.report["structures"]] == pytest.approx(
        [8, 10, 12], abs=0.5
    )
    written = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert written == {*result.report["files"], "report.json", "mine.txt"}

    fewer = cmrep.local_thickness(labels, folder, each=True, label="1,2", piece="largest")
    assert len(fewer.report["structures"]) == len(list(folder.glob("*/report.json"))) == 2


def test_a_script_without_a_guard_runs_once(labels, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import cmrep\nprint(cmrep.local_thickness({str(labels)!r}, each=True).good)\n")
    done = subprocess.run([sys.executable, script], env=environment(), capture_output=True, text=True)
    assert done.stdout.split() == ["True"], done.stderr
