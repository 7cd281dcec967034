"""A small synthetic study: ellipsoids, of which the patients' are thinner at one end."""

import json
import shutil

import numpy as np

import cmrep
from cmrep.io.meshes.own_meshes import vtk_bytes
from cmrep.io.results.folders import Contents
from cmrep.quality.report import Report
from support.shapes import ellipsoid_model, mask_where, save_nifti


def write_study(folder, count):
    """Returns the table and a template. Each subject has an image that rises along z by 10 a millimetre."""
    generator, lines = np.random.default_rng(0), ["id,segmentation,image,group,age"]
    for index in range(count):
        a, b, c = np.array([14, 8, 3.5]) * generator.uniform(0.96, 1.04, 3)
        dent = 0.3 * (index % 2)

        def inside(x, y, z, a=a, b=b, c=c, dent=dent):
            thinned = c * (1 - dent * np.exp(-(((x - 6) / 4) ** 2)))
            return (x / a) ** 2 + (y / b) ** 2 + (z / thinned) ** 2 < 1

        mask = mask_where(inside, (17, 11, 6), 0.8)
        save_nifti(folder / f"{index}.nii.gz", mask.voxels, mask.affine)
        image = 8.0 * np.indices(mask.voxels.shape)[2] + generator.normal(size=mask.voxels.shape)
        save_nifti(folder / f"{index}_t1.nii.gz", image.astype(np.float32), mask.affine)
        group, age = ("control", "patient")[index % 2], generator.uniform(20, 70)
        lines.append(f"{index:03},{index}.nii.gz,{index}_t1.nii.gz,{group},{age:.1f}")
    (folder / "subjects.csv").write_text("\n".join(lines) + "\n")
    cmrep.save_model(ellipsoid_model(70, level=1, axes=(14.0, 8.0, 3.5)), folder / "template.cmrep")
    return folder / "subjects.csv", folder / "template.cmrep"


def with_columns(study, folder, **columns):
    shutil.copytree(study, folder)
    report = json.loads((folder / "report.json").read_text())
    for index, row in enumerate(report["subjects"]):
        row["covariates"] |= {name: str(values[index]) for name, values in columns.items()}
    (folder / "report.json").write_text(json.dumps(report))
    return folder


def with_rows_repeated(study, folder, count, **columns):
    """A larger cohort, whose subjects take the fits of `study` in turn."""
    report = json.loads((study / "report.json").read_text())
    shutil.copytree(study, folder, ignore=shutil.ignore_patterns("subjects"))
    shutil.copytree(study / "subjects", folder / "subjects")
    fits = report["subjects"]
    report["subjects"] = [
        fits[index % len(fits)]
        | {"id": f"s{index}", "covariates": {name: str(values[index]) for name, values in columns.items()}}
        for index in range(count)
    ]
    (folder / "report.json").write_text(json.dumps(report))
    return folder


def cohort_of_values(folder, surface, radii, **columns):
    """A cohort's folder without any fitting: every subject has this skeleton, with its own row of the radii."""
    rows = []
    for index, radius in enumerate(radii):
        row = {"id": f"s{index}", "folder": f"subjects/s{index}", "status": "good", "valid": True, "sampled": False}
        row["covariates"] = {name: str(values[index]) for name, values in columns.items()}
        row["mean_thickness_mm"] = 2 * float(np.nanmean(radius))
        (folder / row["folder"]).mkdir(parents=True, exist_ok=True)
        content = vtk_bytes(surface.points, faces=surface.faces, point_arrays={"Radius": radius})
        (folder / row["folder"] / "medial.vtk").write_bytes(content)
        rows.append(row)
    values = {"subjects": rows, "delimiter": ",", "meshes": ["medial.vtk"], "boundary": None, "feature": "Radius"}
    report = Report(values=values, settings={"method": "biharmonic"})
    (folder / "report.json").write_text(json.dumps(Contents(report).stamped("cohort")))
    return folder
