"""An option that is declared, in one file, reaches every interface."""

import shutil
import subprocess

from host.launcher import INTERPRETER
from support.data import ROOT
from support.process import environment
from support.studies import write_study

BESIDE = "    keep_pose: bool = option(\n"
TRIAL = '    vigour: float = option("Vigour", "How hard to try.", default=1.0, limits=(0, 9))\n'
CHECKS = """
import sys
import cmrep
from cmrep.cli.main import run
from host.application import application
from support.scenes import open_step, open_tab, run_job

table, template, out = sys.argv[1:]
assert "How hard to try." in cmrep.fit.__doc__
arguments = ["cohort", table, "-o", out, "--template", template, "--preset", "fast", "--jobs", "1"]
for vigour, redone in (("2", 1), ("2", 0), ("3", 1)):
    assert run([*arguments, "--vigour", vigour]) == 0
    assert cmrep.load_result(out).report["redone"] == redone
subject = cmrep.load_result(out + "/subjects/000")
assert subject.report["settings"]["vigour"] == 3 and "Vigour" in (subject.folder / "report.html").read_text()

host = application()
assert open_step(host, "fitting").ui.vigourSpinBox.toolTip == "How hard to try."
panel = open_tab(host, "FitPanel")
panel.input.ui.sampleButton.click()
panel.ui.vigourSpinBox.value = 4
assert run_job(host, panel.status, panel.ui.fitButton).report["settings"]["vigour"] == 4
"""


def test_it_reaches_the_command_line_cohorts_the_report_and_the_panels(tmp_path):
    for folder in ("CMRepModeling", "Testing/host", "Testing/support"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    options = tmp_path / "CMRepModeling/cmrep/options.py"
    options.write_text(options.read_text("utf-8").replace(BESIDE, TRIAL + BESIDE), "utf-8")
    copy = environment() | {"PYTHONPATH": environment()["PYTHONPATH"].replace(str(ROOT), str(tmp_path))}
    arguments = [*write_study(tmp_path, 1), tmp_path / "out"]
    done = subprocess.run([INTERPRETER, "-c", CHECKS, *arguments], env=copy, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
