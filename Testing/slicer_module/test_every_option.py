"""Every option of every command can be set in a panel. The commands are recorded, and not run."""

import slicer

import cmrep
from cmrep.cli.main import build_parser
from cmrep.voxels.synthetic import sample_mask
from host import user
from support.scenes import label_map, open_analysis, open_cohort, open_step, open_tab, run_job

# A node is chosen from lists and handed over as the object alone, in RAS. Its image is its source volume.
OF_THE_INPUT = {"--label", "--segment", "--space", "--follow-up-label", "--follow-up-segment", "--image"}
# Its colour table names its labels, a sequence's browser chooses its frame, and it is in millimetres.
OF_THE_INPUT |= {"--names", "--frame", "--follow-up-frame", "--unit"}
CHOICES = {"pieceCombo": "2", "bridgeSpinBox": "1.5"}
WITHOUT_A_CHILD_PROCESS = {
    "demo": "Load sample, then Fit; or Make a practice study",
    "exclude": "the Review step",
    "adopt": "the Review step",
    "sulcus": "Pick by its two ends, with its name and the pruning slider",
}


class Recorder:
    def __init__(self, host):
        self.host, self.options = host, {}

    def set(self, panel, **values):
        for name, value in values.items():
            act = user.choose if name.endswith(("Combo", "Selector")) else user.type_into
            user.click(getattr(panel.ui, name)) if value is True else act(getattr(panel.ui, name), value)

    def press(self, status, button, **expected):
        """`expected` are the values that the command must get."""
        user.click(button)
        assert status.running, status.message
        status.job.cancel()
        command, *arguments = status.job.arguments
        parsed = vars(build_parser().parse_args(status.job.arguments))
        assert {name: parsed.get(name) for name in expected} == expected
        self.options.setdefault(command, set()).update(each.partition("=")[0] for each in arguments)


def fit_tab(host, record, folder):
    panel = open_tab(host, "FitPanel")
    record.set(panel.input, inputSelector="Labels", labelCombo="Several", labelsEdit="1,2", **CHOICES, towardsCombo="3")
    record.set(panel, templateCombo="Caudate", presetCombo="Fine", sideCombo="Right", methodCombo="Poisson")
    record.set(panel, imageTermCombo="Boundary", minDiceSpinBox="0.7", keepPoseBox=True, acceptCombo="Holes")
    settings = {"template": "caudate", "preset": "fine", "side": "right", "method": "poisson", "min_dice": 0.7}
    record.press(panel.status, panel.ui.fitButton, **settings, image_term="distance", keep_pose=True, accept="holes")
    record.press(panel.status, panel.ui.fitButton, piece="2", bridge=1.5, towards="2")
    assert panel.status.job._command.inputs[0].name == "Labels 1,2"
    record.set(panel, eachBox=True, jobsSpinBox="2")
    settings = {"template": None, "side": None, "preset": "fine", "method": "poisson", "jobs": 2}
    record.press(panel.status, panel.ui.fitButton, each=True, **settings)
    record.options["fit"].add("--pin")  # by dragging points, as test_fit_panel does
    sampling = panel.results.sampling
    record.set(sampling, volumeSelector="Labels", interpolationCombo="Cubic", ontoSelector="caudate", folderEdit=folder)
    record.press(sampling.status, sampling.ui.sampleButton, interpolation="cubic", output=folder)


def thickness_tab(host, record, folder):
    panel = open_tab(host, "ThicknessPanel")
    record.set(panel.input, inputSelector="Labels", labelCombo="1", pieceCombo="2")
    record.set(panel, folderEdit=folder)
    record.press(panel.status, panel.ui.measureButton, piece="2", output=folder)
    record.set(panel, eachBox=True, jobsSpinBox="2")
    record.press(panel.status, panel.ui.measureButton, each=True, output=folder, jobs=2)


def change_tab(host, record, folder):
    panel = open_tab(host, "ChangePanel")
    record.set(panel.input, inputSelector="Labels", labelCombo="1", **CHOICES, towardsCombo="3")
    record.set(panel.followUp, inputSelector="Labels", labelCombo="2")
    record.set(panel, templateCombo="Caudate", presetCombo="Fine", sideCombo="Right", methodCombo="Poisson")
    record.set(panel, imageTermCombo="Boundary", minDiceSpinBox="0.7", acceptCombo="Holes", folderEdit=folder)
    settings = {"template": "caudate", "preset": "fine", "side": "right", "method": "poisson", "min_dice": 0.7}
    record.press(panel.status, panel.ui.computeButton, **settings, image_term="distance", accept="holes", output=folder)
    assert [each.name for each in panel.status.job._command.inputs] == ["Labels 1", "Labels 2"]


def patient_tab(host, record, folder, cohort):
    reference = cmrep.norms(cohort, cohort.parent / "norms", covariates="age").folder
    panel = open_tab(host, "DeviationPanel")
    record.set(panel.input, inputSelector="Labels", labelCombo="1", **CHOICES, towardsCombo="3")
    record.set(panel, normsEdit=reference)
    assert "patient's age" in panel.ui.computeButton.toolTip and not panel.ui.computeButton.enabled
    user.type_into(panel.values.fields["age"], " 50")
    record.set(panel, sideCombo="Right", minDiceSpinBox="0.7", acceptCombo="Holes", folderEdit=folder)
    settings = {"norms": str(reference), "set": "age=50", "side": "right", "min_dice": 0.7, "accept": "holes"}
    record.press(panel.status, panel.ui.computeButton, **settings, output=folder)


def templates_tab(host, record, folder):
    panel = open_tab(host, "TemplatesPanel")
    record.set(panel.input, inputSelector="Labels", **CHOICES, towardsCombo="3")
    record.set(panel, verticesSpinBox="120", sheetsSpinBox="2", templateSelector="caudate", acceptCombo="Parts and")
    record.press(panel.status, panel.ui.makeButton, vertices=120, sheets=2, accept="parts,holes")
    tools = panel.tools
    record.set(tools, verticesSpinBox="90", levelSpinBox="1", measureBox=True, minDiceSpinBox="0.6")
    record.set(tools, folderEdit=folder, exportEdit=folder, bruteForceBox=True)
    record.press(tools.remeshStatus, tools.ui.remeshButton, vertices=90)
    record.press(tools.remeshStatus, tools.ui.refineButton, refine=True)
    record.press(tools.checkStatus, tools.ui.checkButton, level=1, min_dice=0.6, output=folder)
    record.press(tools.exportStatus, tools.ui.exportButton, output=folder, brute_force=True)
    regions = panel.regions
    record.set(panel.input, labelCombo="Several", labelsEdit="1,2")
    record.set(panel.input, **CHOICES, towardsCombo="3")
    record.set(regions, regionNamesEdit="a,b", sideCombo="Right")
    record.press(regions.status, regions.ui.labelsButton, region_names="a,b", side="right", label="1,2", towards="3")
    record.set(panel.resultTools, figureButton=True)
    figure = panel.resultTools.figure
    record.set(figure, mapCombo="Thickness", viewsEdit="flat", rangeEdit="-1,2", onlyEdit="Radius>1", fileEdit=folder)
    record.set(figure, widthSpinBox="180", dpiSpinBox="600")
    settings = {"map": "Thickness", "views": "flat", "range": "-1.0,2.0", "only": "Radius>1", "width": 180, "dpi": 600}
    record.press(figure.status, figure.ui.saveButton, **settings, output=folder + ".png")


def skeletons_tab(host, record, folder):
    panel = open_tab(host, "SkeletonsPanel")
    record.set(panel.input, inputSelector="Labels", **CHOICES)
    record.set(panel, contributionSpinBox="5", folderEdit=folder, acceptCombo="A volume")
    record.press(panel.status, panel.ui.computeButton, min_contribution=0.05, output=folder)
    record.set(panel, methodCombo="SPHARM", degreeSpinBox="8", referenceCombo="Caudate", sideCombo="Left")
    record.set(panel, subdivisionsSpinBox="3", minDiceSpinBox="0.6")
    record.press(
        panel.status, panel.ui.computeButton, degree=8, reference="caudate", side="left", subdivisions=3, min_dice=0.6
    )
    record.set(panel, methodCombo="Medial curve")
    record.press(panel.status, panel.ui.computeButton, output=folder)


def sulci_tab(host, record, folder):
    panel = open_tab(host, "SulciPanel")
    record.set(panel, surfaceEdit="/lh.white", basisCombo="A feature", valuesEdit="sulc", signCombo="Positive")
    record.set(
        panel,
        regionCombo="Gyri",
        smoothnessSpinBox="2",
        spaceCombo="RAS",
        unitCombo="Metres",
        pruningSlider="7.5",
        folderEdit=folder,
    )
    settings = {"feature": "sulc", "sign": "positive", "region": "gyral", "smoothness": 2, "space": "RAS", "unit": "m"}
    record.press(panel.status, panel.ui.computeButton, **settings, min_length=7.5, output=folder)
    record.set(panel, regionCombo="Sulci", annotationEdit="/lh.annot")
    record.press(panel.status, panel.ui.computeButton, annotation="/lh.annot")
    record.set(panel, basisCombo="A mask", labelsEdit="3,4")
    record.press(panel.status, panel.ui.computeButton, mask="sulc", label="3,4", feature=None, annotation=None)


def cohort_steps(host, record, folder, table):
    open_cohort(host, folder)
    record.set(
        open_step(host, "subjects"),
        tableEdit=table,
        labelEdit="17",
        segmentEdit="CA1",
        spaceCombo="RAS",
        encodingEdit="cp1251",
        pieceCombo="Left",
        bridgeSpinBox="2",
        towardsEdit="1",
        namesEdit="/names.txt",
        frameSpinBox="2",
        unitCombo="Metres",
    )
    step = open_step(host, "fitting")
    record.set(step, methodCombo="Poisson", templateCombo="Caudate", presetCombo="Fast", imageTermCombo="Boundary")
    record.set(step, minDiceSpinBox="0.6", interpolationCombo="Cubic", jobsSpinBox="3", acceptCombo="All")
    record.set(step, refineBox=True, withinCombo="group")
    settings = {"label": "17", "segment": "CA1", "space": "RAS", "encoding": "cp1251", "method": "poisson", "jobs": 3}
    settings |= {"template": "caudate", "preset": "fast", "image_term": "distance", "interpolation": "cubic"}
    settings |= {"refine": True, "within": "group", "piece": "left", "bridge": 2, "towards": "1"}
    settings |= {"names": "/names.txt", "frame": 2, "unit": "m"}
    record.press(step.status, step.ui.runButton, **settings, min_dice=0.6, accept="parts,holes,volume")
    record.set(step, methodCombo="SPHARM", degreeSpinBox="9", schedulerEdit="tcp://127.0.0.1:1")
    record.press(step.status, step.ui.runButton, degree=9, scheduler="tcp://127.0.0.1:1", jobs=None)
    record.set(step, methodCombo="Medial curves", groupwiseBox=True)
    record.press(step.status, step.ui.runButton, groupwise=False)


def analyses(host, record, folder, cohort):
    report = cohort / "report.json"
    report.write_text(report.read_text().replace('"status": "good"', '"status": "poor"', 1))
    open_cohort(host, cohort)
    record.set(open_step(host, "analyse"), includePoorBox=True)
    panel = open_analysis(host, "StatisticsPanel")
    record.set(panel, featureCombo="Displacement", referenceCombo="patient", designCombo="Paired")
    record.set(panel, permutationsSpinBox="500", clusterSpinBox="0.05")
    user.tick(panel.ui.covariatesTable, "age")
    settings = {"test": "group", "feature": "Displacement", "groups": "patient,control", "covariates": "age"}
    record.press(panel.status, panel.ui.testButton, **settings, paired="age", permutations=500, cluster_p=0.05)
    record.set(panel, designCombo="Right minus left")
    record.press(panel.status, panel.ui.testButton, asymmetry="age", paired=None, include_poor=True)

    conditions = panel.owner.conditions
    record.set(conditions, columnCombo="id", relationCombo="≠", valueCombo="001", addButton=True)
    record.set(conditions, valueCombo="002", addButton=True)
    where = ["id!=001", "id!=002"]
    record.set(panel, designCombo="None", byCombo="age", personCombo="Rows that share", varianceCombo="Equal")
    record.set(panel, smoothSpinBox="2.5", scaleBox=True, tfceBox=True, modeScoresBox=True)
    user.tick(panel.ui.categoricalTable, "age")
    settings = {"test": "group:age", "covariates": None, "categorical": "age", "person": "segmentation", "where": where}
    record.press(panel.status, panel.ui.testButton, **settings, variance="equal", smooth=2.5, scale=True, tfce=True)
    record.press(panel.status, panel.ui.testButton, mode_scores=True)

    panel = open_analysis(host, "ExtractPanel")
    record.press(panel.status, panel.ui.extractButton, feature="Radius", smooth=None, scale=None, where=where)
    record.set(panel, featureCombo="Displacement", smoothSpinBox="4", scaleBox=True, meshesBox=True, folderEdit=folder)
    settings = {"feature": "Displacement", "smooth": 4, "scale": True, "meshes": True, "output": folder}
    record.press(panel.status, panel.ui.extractButton, **settings)

    panel = open_analysis(host, "MeanMapsPanel")
    record.set(panel, byCombo="group")
    record.set(panel.figure, fileEdit=folder)
    record.press(panel.figure.status, panel.figure.ui.saveButton, by="group", where=where, include_poor=True)

    panel = open_analysis(host, "NormsPanel")
    record.set(panel, personCombo="Rows that share", smoothSpinBox="3", featureCombo="Measured", folderEdit=folder)
    user.tick(panel.ui.covariatesTable, "age")
    user.tick(panel.ui.categoricalTable, "age")
    settings = {"covariates": "age", "categorical": "age", "person": "segmentation", "smooth": 3, "where": where}
    record.press(panel.status, panel.ui.makeButton, **settings, feature="MeasuredThickness", output=folder)

    slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode", "Mine").AddControlPoint([0, 0, 0])
    panel = open_analysis(host, "CarryPanel")
    record.set(panel, pointsSelector="Mine", sourceCombo="003", folderEdit=folder)
    record.press(panel.status, panel.ui.carryButton, source="003", output=folder, include_poor=True)

    panel = open_analysis(host, "DifferencesPanel")
    record.press(panel.status, panel.ui.compareButton, pairs="group")
    record.set(panel, pairsCombo="Two subjects", firstCombo="004", secondCombo="002")
    record.press(panel.status, panel.ui.compareButton, subjects="004,002")

    panel = open_analysis(host, "ModesPanel")
    record.set(panel, featuresCombo="Shape and", scaleBox=True, modesSpinBox="1")
    record.press(panel.status, panel.ui.computeButton, features="both", scale=True, modes=1, where=where)
    record.set(panel, featuresCombo="Shape")
    run_job(host, panel.status, panel.ui.computeButton).setScores([40])
    record.press(panel.shapeStatus, panel.ui.nearestButton, scores="40.0", nearest_valid=True)

    report.write_text(report.read_text().replace('"method": "biharmonic"', '"method": "spharm"'))
    host.widget.enter()
    panel = open_analysis(host, "MRepsPanel")
    record.set(panel, distanceSpinBox="0.2", contributionSpinBox="3", jobsSpinBox="2")
    record.press(panel.status, panel.ui.buildButton, max_distance=0.2, min_contribution=0.03, jobs=2)


def test_every_option_has_a_control(host, logic, cohort, fitted_study, tmp_path):
    mask, record, folder = sample_mask(), Recorder(host), str(tmp_path / "out")
    values = mask.voxels.astype(int)
    values[:2, :2, :2] = 2
    values[-2:, :2, :2] = 3
    values[len(values) // 2 - 2 : len(values) // 2 + 3, :2, -3:] = 1
    label_map(values, mask.affine)
    open_tab(host, "FitPanel").results.select(logic.loadModel("caudate").node)
    for tab in (fit_tab, thickness_tab, change_tab, templates_tab, skeletons_tab, sulci_tab):
        tab(host, record, folder)
    patient_tab(host, record, folder, cohort)
    cohort_steps(host, record, folder, fitted_study / "subjects.csv")
    analyses(host, record, folder, cohort)

    lacking = {}
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        flags = {action.option_strings[-1] for action in parser._actions if action.option_strings}
        flags -= {"--help", "--progress"} | record.options.get(name, set())
        if "--segment" in flags and name != "cohort" or name in ("carry", "regions"):
            flags -= OF_THE_INPUT
        if flags and name not in WITHOUT_A_CHILD_PROCESS:
            lacking[name] = flags
    assert lacking == {}
