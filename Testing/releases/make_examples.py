"""Stores a small example of everything that users keep, and the public API, as a release wrote them.

Run it with a checkout of that release first on the path, and commit the two files that it writes. Its imports are
those of the last release that it was run on.

    PYTHONPATH=RELEASE/CMRepModeling:RELEASE/Testing python make_examples.py version_2
"""

import hashlib
import inspect
import json
import os
import re
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import slicer

import cmrep
from cmrep.cli.main import build_parser
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.meshes.reading import read_mesh
from cmrep.io.models import built_in_templates, template_path
from host.application import application
from support.shapes import ellipsoid_model, folded_surface, mask_where, revolved_y_model, save_nifti, slab, wall_mask

POINT_STRIDE = 20  # of each model's boundary, every twentieth point is kept
PANEL_SETTINGS = {
    "FitTemplate": "caudate",
    "FitPreset": "fast",
    "FitSide": "right",
    "FitMinDice": "0.8",
    "TemplatesVertices": "120",
    "TemplatesFile": "/data/mine.cmrep",
    "PopulationTable": "/data/subjects.csv",
    "PopulationMethod": "poisson",
    "PopulationTest": "group",
    "PopulationGroups": "b,a",
    "PopulationCovariates": "Age",
    "PopulationPairColumn": "Two subjects…",
    "PopulationTwoSubjects": "s2, s1",
    "SkeletonsMethod": "spharm",
    "SkeletonsDegree": "6",
    "SulciBasis": "feature",
    "SulciValues": "sulc",
    "FitAccept": "parts,holes",
    "FitImageTerm": "distance",
    "ChangePreset": "fine",
    "ChangeSide": "left",
    "ChangeMinDice": "0.7",
    "DeviationValues": "age=60",
    "DeviationAccept": "volume",
    "PopulationRefine": "True",
    "PopulationMinDice": "0.75",
}


def write_inputs():
    lines = ["id,segmentation,image,group,age"]
    for index in range(4):
        mask = mask_where(lambda x, y, z, k=index: slab(x, 1.4 * y, z, 3.5 + k / 3), (22, 12, 9), 1.5)
        save_nifti(f"inputs/{index}.nii.gz", mask.voxels, mask.affine)
        lines.append(f"s{index},{index}.nii.gz,image.nii.gz,{'ab'[index % 2]},{20 + index**2}")
    save_nifti("inputs/image.nii.gz", np.indices(mask.voxels.shape)[2].astype(np.int16), mask.affine)
    Path("inputs/subjects.csv").write_text("\n".join(lines) + "\n")
    whole = folded_surface()[0]
    near_one_valley = (np.abs(whole.points[whole.faces, 1] - 40) < 12).all(1)
    used, faces = np.unique(whole.faces[near_one_valley], return_inverse=True)
    cortex = replace(whole, points=whole.points[used], faces=faces.reshape(-1, 3))
    Path("inputs/folds.vtk").write_bytes(vtk_bytes(cortex.points.round(2), faces=cortex.faces))


def write_patients():
    """Nine controls with two scans of the first person, a dented patient, and a wall beside a blob."""

    def save(name, depth, dent=0.0):
        mask = mask_where(lambda x, y, z: slab(x, 1.4 * y, z, depth * (1 - dent * np.exp(-x * x / 30))), (22, 12, 9))
        save_nifti(f"inputs/{name}.nii.gz", mask.voxels, mask.affine)

    lines = ["id,segmentation,person,age"]
    for index in range(10):
        save(f"c{index}", 5.2 - index / 10 + 0.1 * np.cos(5 * index))
        lines.append(f"c{index},c{index}.nii.gz,p{max(index, 1)},{40 + 4 * index}")
    Path("inputs/controls.csv").write_text("\n".join(lines) + "\n")
    save("patient", 4.7, dent=0.45)
    tube = wall_mask("tube", np.eye(3), 2.0)
    blob = mask_where(lambda x, y, z: (x / 9) ** 2 + (y / 6) ** 2 + ((z - 26) / 4) ** 2 < 1, (32, 32, 32), 2.0)
    save_nifti("inputs/two.nii.gz", np.where(tube.voxels, 1, 2 * blob.voxels).astype(np.uint8), tube.affine)


def write_models():
    small = ellipsoid_model(60, level=1, axes=(18.0, 8.0, 3.5))
    cmrep.save_model(small, "models/biharmonic.cmrep")
    cmrep.save_model(replace(small.transformed(np.diag([-1.0, 1, 1, 1])), credit="Synthetic"), "models/mirrored.cmrep")
    cmrep.save_model(replace(small, scheme="BruteForce", tau=1 + small.tau), "models/brute_force.cmrep")
    cmrep.save_model(revolved_y_model(), "models/branching.cmrep")
    cmrep.template("inputs/0.nii.gz", "models/template.cmrep", vertices=60)
    cmrep.remesh("models/biharmonic.cmrep", "models/refined.cmrep", refine=True)
    cmrep.template("inputs/two.nii.gz", "models/wall.cmrep", label=1, vertices=80)


def write_results():
    template = {"template": "models/biharmonic.cmrep", "preset": "fast"}
    cmrep.demo("results/demo")
    cmrep.fit("inputs/0.nii.gz", "results/fit", **template)
    cmrep.fit("inputs/0.nii.gz", "results/fit_poisson", method="poisson", **template)
    cmrep.mesh("models/branching.cmrep", "results/mesh")
    cmrep.export("models/biharmonic.cmrep", "results/export")
    cmrep.sample("results/fit/model.cmrep", "inputs/image.nii.gz", "results/sample")
    cmrep.skeleton("inputs/0.nii.gz", "results/skeleton")
    cmrep.fit_spharm("inputs/0.nii.gz", "results/spharm", degree=6, subdivisions=2)
    cmrep.medial_curve("inputs/0.nii.gz", "results/curve")
    cmrep.sulcal_skeleton("inputs/folds.vtk", "results/sulci")
    cmrep.sulcus("results/sulci", "results/sulcus", start=(10, 40, -4), end=(70, 40, -4))
    cmrep.cohort("inputs/subjects.csv", "results/cohort", **template)
    cmrep.compare("results/cohort", "results/stats", test="group", covariates="age", permutations=100)
    cmrep.pca("results/cohort", "results/pca", modes=2)
    cmrep.synthesize("results/pca", "results/synthesize", scores=[0.5, -0.5])
    Path("inputs/three.csv").write_text("\n".join(Path("inputs/subjects.csv").read_text().splitlines()[:4]) + "\n")
    cmrep.cohort("inputs/three.csv", "results/cohort_spharm", method="spharm", degree=6)
    cmrep.cohort("inputs/three.csv", "results/cohort_curve", method="curve")
    cmrep.fit_mreps("results/cohort_spharm", "results/mrep", max_distance=0.2)
    cmrep.asymmetry("results/mrep", "results/asymmetry", subjects="s0,s2")
    cmrep.cohort("inputs/controls.csv", "results/cohort_refined", refine=True, within="person", **template)
    cmrep.exclude("results/cohort_refined", "c9", reason="Motion")
    cmrep.norms("results/cohort_refined", "results/norms", covariates="age")
    cmrep.deviation("inputs/patient.nii.gz", "results/deviation", norms="results/norms", set="age=60", side="left")
    cmrep.change("inputs/c5.nii.gz", "inputs/patient.nii.gz", "results/change", **template)
    cmrep.carry("results/cohort", {"tip": (12, 0, 0)}, "results/carry", source="s0")
    cmrep.extract("results/cohort", "results/extract", feature="Thickness")
    cmrep.fit("inputs/two.nii.gz", "results/fit_wall", label=1, template="models/wall.cmrep", preset="fast")
    cmrep.fit("inputs/patient.nii.gz", "results/fit_poor", min_dice=1, **template)
    cmrep.fit("inputs/two.nii.gz", "results/each", each=True, preset="fast")


def write_scene():
    """Returns what the scene holds, by the names of its nodes."""
    logic = application().widget.logic
    parameters = logic.getParameterNode()
    segmentation = slicer.modules.segmentations.logic().LoadSegmentationFromFile("inputs/1.nii.gz")
    fitted = logic.fit(segmentation, template="models/biharmonic.cmrep", preset="fast")
    logic.setDisplay(fitted, colorBy="Thickness", spokeDensity=20)
    statistic = logic.stats("results/cohort", "age", permutations=100)
    statistic.show("effect", "p", 0.5)
    modes = logic.pca("results/cohort", "results/pca_of_the_scene", modes=2)
    modes.setScores([0.5])
    sulci = logic.loadResult("results/sulci")
    sulci.setMinLength(40)
    chosen = {
        "FitInput": segmentation,
        "FitResult": fitted.node,
        "TemplatesTemplate": logic.loadModel("models/branching.cmrep").node,
        "PopulationSubject": logic.loadSubject("results/cohort", "s1").node,
        "PopulationStatistic": statistic.node,
        "PopulationModes": modes.node,
        "PopulationRadii": logic.loadResult("results/asymmetry").node,
        "SkeletonsResult": logic.loadResult("results/spharm").node,
        "SulciResult": sulci.node,
        "ChangeResult": logic.loadResult("results/change").node,
        "DeviationResult": logic.loadResult("results/deviation").node,
    }
    two = slicer.modules.segmentations.logic().LoadSegmentationFromFile("inputs/two.nii.gz")
    logic.fit(two, two.GetSegmentation().GetNthSegmentID(0), template="models/wall.cmrep", preset="fast")
    for name, value in PANEL_SETTINGS.items():
        parameters.SetParameter(name, value)
    for role, node in chosen.items():
        parameters.SetNodeReferenceID(role, node.GetID())
    assert slicer.mrmlScene.WriteToMRB(str(Path("scene.mrb").absolute()))
    models = {each.name: {"points": each.model.points.tolist(), "report": each.report} for each in logic.medialModels()}
    return {"models": models, "chosen": {role: node.GetName() for role, node in chosen.items()}}


def parameters_of(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def public_api():
    from CMRepModeling import CMRepModelingLogic

    logic = {name: getattr(CMRepModelingLogic, name) for name in dir(CMRepModelingLogic) if name[0] != "_"}
    del logic["getParameterNode"]
    functions = {name: getattr(cmrep, name) for name in cmrep.__all__ if inspect.isfunction(getattr(cmrep, name))}
    commands = build_parser()._subparsers._group_actions[0].choices
    return {
        "names": sorted(cmrep.__all__),
        "functions": {name: parameters_of(function) for name, function in functions.items()},
        "logic": {name: parameters_of(function) for name, function in logic.items()},
        "commands": {
            name: [
                [each.option_strings or each.dest, each.nargs, each.required, each.choices and list(each.choices)]
                for each in parser._actions
            ]
            for name, parser in commands.items()
        },
    }


def template_checksums():
    models = {name: cmrep.load_model(template_path(name)) for name in built_in_templates()}
    return {
        name: hashlib.sha256(model.points.astype("<f8").tobytes() + model.faces.astype("<i8").tobytes()).hexdigest()
        for name, model in models.items()
    }


def remove_pictures():
    """They would be half of the archive, and nothing reads them back."""
    for page in Path("results").rglob("report.html"):
        page.write_text(re.sub(r"<img [^>]*>|<svg.*?</svg>", "", page.read_text(), flags=re.DOTALL))


def replace_paths(replacements):
    """The examples should not tell where they were made."""
    for path in (*Path("results").rglob("report.*"), Path("scene.json")):
        text = path.read_text()
        for own, neutral in replacements.items():
            text = text.replace(own, neutral)
        path.write_text(text)


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main(stem):
    with tempfile.TemporaryDirectory(prefix="examples-") as folder:
        os.chdir(folder)
        Path("inputs").mkdir()
        write_inputs()
        write_patients()
        write_models()
        write_results()
        for model in Path("models").glob("*.cmrep"):
            boundary = read_mesh(cmrep.mesh(model, "scratch").folder / "boundary.vtk").surface
            np.savetxt(model.with_suffix(".boundary.txt"), boundary.points[::POINT_STRIDE])
        Path("scene.json").write_text(json.dumps(write_scene()))
        remove_pictures()
        replace_paths({folder: "/data", str(Path(cmrep.__file__).parent): "/cmrep"})
        with tarfile.open(stem.with_suffix(".tar.xz"), "w:xz", preset=9) as archive:
            for name in ("inputs", "models", "results", "scene.mrb", "scene.json"):
                archive.add(name, filter=anonymous)
    record = {**public_api(), "templates": template_checksums(), "panel_settings": PANEL_SETTINGS}
    sections = (
        f'"{name}": {{\n' + ",\n".join(f' "{key}": {json.dumps(value)}' for key, value in content.items()) + "\n}"
        if isinstance(content, dict)
        else f'"{name}": {json.dumps(content)}'
        for name, content in record.items()
    )
    stem.with_suffix(".json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute())
