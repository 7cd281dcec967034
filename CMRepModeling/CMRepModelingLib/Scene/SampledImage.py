"""What `sample` wrote, in the scene."""

from typing import Any

import numpy as np
import slicer
from slicer.i18n import tr as _

from cmrep.io.files import PathLike
from cmrep.io.images import read_volume
from cmrep.io.meshes import read_mesh
from cmrep.io.results import Result
from cmrep.surfaces.polydata import to_polydata
from CMRepModelingLib.Scene import Legends, Nodes
from CMRepModelingLib.Scene.MedialModel import MedialModel


def showSampled(imageName: str, medial: MedialModel, result: Result) -> dict[str, Any]:
    name = _("{image} in {model}").format(image=imageName, model=medial.name)
    folder = Nodes.addFolder(name)
    mesh = read_mesh(result.folder / "medial.vtk")
    sheet = Nodes.addModel(name, folder, "sampled", (0.9, 0.9, 0.9))
    sheet.SetAndObservePolyData(to_polydata(mesh.surface.points, mesh.surface.faces, mesh.point_arrays, True))
    values = mesh.point_arrays["Intensity"]
    Nodes.colourBy(sheet, "Intensity", (float(np.nanmin(values)), float(np.nanmax(values))))
    for part in ("skeleton", "mesh"):  # they lie in the same place
        medial.display.setVisible(part, False)
    Legends.setTitle(sheet, _("Mean along the spokes"))
    Legends.focusOn(sheet)
    nodes = {"skeleton": sheet}
    for path in sorted(result.folder.glob("*.nii.gz")):
        key = path.name.removesuffix(".nii.gz")
        nodes[key] = addImage(path, f"{name}: {key}", folder)
    return {**nodes, "report": result.report}


def addImage(path: PathLike, name: str, folder: int) -> Any:
    volume = read_volume(path)
    values = np.nan_to_num(volume.layers[..., 0].T)  # NaN upsets Slicer's window and level
    node = slicer.util.addVolumeFromArray(values.astype(values.dtype.newbyteorder("=")), volume.affine, name)
    Nodes.putInFolder(node, folder)
    return node
