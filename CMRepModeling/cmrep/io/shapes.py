"""Reading the object that a job works on."""

from cmrep.geometry.mask import Mask
from cmrep.geometry.shape import Shape
from cmrep.io.files import PathLike, existing_file
from cmrep.io.images import read_volume
from cmrep.io.labels import Label, choose_object


def read_shape(path: PathLike, label: Label = None, segment: str | None = None) -> Shape:
    path = existing_file(path)
    volume = read_volume(path)
    voxels, notes = choose_object(volume, str(path), label, segment)
    mask = Mask(voxels, volume.affine)
    return Shape(mask.cropped(), notes=(*volume.notes, *notes))
