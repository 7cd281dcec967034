"""One mask, saved by other people's code in every format and orientation that is read."""

import nibabel
import numpy as np
import SimpleITK
import vtk
from scipy import ndimage

from cmrep.surfaces.polydata import to_polydata
from support.shapes import save_nifti

FLIP = np.diag([-1.0, -1, 1, 1])


def save_with_itk(path, values, affine, header=()):
    image = SimpleITK.GetImageFromArray(np.ascontiguousarray(np.swapaxes(values, 0, 2)), isVector=values.ndim == 4)
    lps, spacing = FLIP @ affine, np.linalg.norm(affine[:3, :3], axis=0)
    image.SetSpacing(spacing.tolist())
    image.SetDirection((lps[:3, :3] / spacing).ravel().tolist())
    image.SetOrigin(lps[:3, 3].tolist())
    for key, value in dict(header).items():
        image.SetMetaData(key, value)
    plain = path.with_name("plain" + path.suffix.lower())
    SimpleITK.WriteImage(image, str(plain), useCompression=path.suffix != ".vtk")
    return plain.rename(path)


def save_with_vtk(path, writer, points, faces, strips=False, binary=False):
    mesh = to_polydata(points, faces)
    if strips:
        stripper = vtk.vtkStripper()
        stripper.SetInputData(mesh)
        stripper.Update()
        mesh = stripper.GetOutput()
    if hasattr(writer, "SetFileTypeToBinary"):
        (writer.SetFileTypeToBinary if binary else writer.SetFileTypeToASCII)()
    writer.SetInputData(mesh)
    writer.SetFileName(str(path))
    writer.Write()
    return path


def _nifti(path, values, affine, prepare, kind=nibabel.Nifti1Image):
    image = kind(values, affine)
    prepare(image)
    nibabel.save(image, path)
    return path


def _only_qform(image):
    image.set_qform(image.affine, 1)
    image.set_sform(None, 0)


def _wrong_qform(image):
    image.header.set_qform(np.diag([*image.header.get_zooms()[:3], 1]), 1)
    image.header["sform_code"] = 1


def images(folder, mask):
    """Yields a name, a path and the options that choose the object."""
    ones, affine = mask.voxels.astype(np.uint8), mask.affine
    yield "nifti", save_nifti(folder / "tête à 1.nii.gz", ones, affine), {}
    yield "upper case", save_nifti(folder / "a.nii.gz", ones, affine).rename(folder / "A.NII.GZ"), {}
    yield "header and image", _nifti(folder / "pair.img", ones, affine, id, nibabel.Nifti1Pair), {}
    yield "nifti-2", _nifti(folder / "two.nii", ones, affine, id, nibabel.Nifti2Image), {}
    yield "qform only", _nifti(folder / "q.nii", ones, affine, _only_qform), {}
    yield "qform disagrees", _nifti(folder / "s.nii", ones, affine, _wrong_qform), {}
    swapped = nibabel.Nifti1Image(ones, affine, nibabel.Nifti1Header(endianness=">"), dtype=">i2")
    nibabel.save(swapped, folder / "big.nii")
    yield "big-endian", folder / "big.nii", {}
    microns = np.diag([1000, 1000, 1000, 1]) @ affine
    yield "micrometres", _nifti(folder / "um.nii", ones, microns, lambda i: i.header.set_xyzt_units("micron")), {}
    yield "trailing axis", save_nifti(folder / "t.nii", ones[..., None], affine), {}
    yield "0 and 255", save_nifti(folder / "255.nii", 255 * ones, affine), {}
    floats = np.where(mask.voxels, 16.9999, np.nan).astype(np.float32)
    floats[0, 0, :3] = 4
    yield "float labels", save_nifti(folder / "f.nii", floats, affine), {"label": 17}
    soft = 0.6 * ones + 0.4 * ndimage.gaussian_filter(ones.astype(np.float32), 1)
    yield "soft", save_nifti(folder / "p.nii", soft, affine), {}
    yield "soft, signed", save_nifti(folder / "pm.nii", 2 * soft - 1, affine), {}
    yield "scaled integers", _nifti(folder / "sc.nii", soft, affine, lambda i: i.set_data_dtype(np.int16)), {}
    tight = mask.cropped(0)
    yield "touching the border", save_nifti(folder / "tight.nii", tight.voxels, tight.affine), {}
    reverse = np.diag([1.0, 1, -1, 1])
    reverse[2, 3] = ones.shape[2] - 1
    yield "left-handed", save_nifti(folder / "l.nii", ones[:, :, ::-1], affine @ reverse), {}
    yield "axes swapped", save_nifti(folder / "x.nii", ones.transpose(2, 0, 1), affine[:, [2, 0, 1, 3]]), {}
    nibabel.save(nibabel.MGHImage(ones, affine), folder / "m.mgz")
    yield "mgz", (folder / "m.mgz").rename(folder / "M.MGZ"), {}
    for name in ("tête.nrrd", "N.NRRD", "m.mha", "M.MHA", "m.mhd"):
        yield name, save_with_itk(folder / name, ones, affine), {}
    layers = np.stack([np.roll(ones, 3, axis=0), 2 * ones], axis=-1)
    header = {
        f"Segment{n}_{key}": value
        for n, name in enumerate(("Other", "Côté gauche"))
        for key, value in {"ID": f"id{n}", "Name": name, "Layer": str(n), "LabelValue": str(n + 1)}.items()
    }
    yield "layers", save_with_itk(folder / "l.seg.nrrd", layers, affine, header), {"segment": "Côté gauche"}


def surfaces(folder, surface):
    ras, faces = surface.points, surface.faces
    lps = ras * [-1, -1, 1]
    yield "vtk strips", save_with_vtk(folder / "é.vtk", vtk.vtkPolyDataWriter(), lps, faces, strips=True), {}
    yield "vtk in RAS", save_with_vtk(folder / "r.vtk", vtk.vtkPolyDataWriter(), ras, faces), {"space": "RAS"}
    soup = lps[faces].reshape(-1, 3), np.arange(faces.size).reshape(-1, 3)
    yield "repeated points", save_with_vtk(folder / "p.VTK", vtk.vtkPolyDataWriter(), *soup, binary=True), {}
    yield "inward", save_with_vtk(folder / "i.vtp", vtk.vtkXMLPolyDataWriter(), lps, faces[:, ::-1]), {}
    mixed = np.where(np.arange(len(faces))[:, None] % 3 == 0, faces[:, ::-1], faces)
    yield "mixed winding", save_with_vtk(folder / "m.ply", vtk.vtkPLYWriter(), lps, mixed, binary=True), {}
    yield "a missing triangle", save_with_vtk(folder / "h.ply", vtk.vtkPLYWriter(), lps, faces[1:]), {}
    yield "text stl", save_with_vtk(folder / "a.stl", vtk.vtkSTLWriter(), lps, faces), {}
    tagged = vtk.vtkSTLWriter()
    tagged.SetHeader("3D Slicer output. SPACE=RAS")
    yield "binary stl", save_with_vtk(folder / "B.STL", tagged, ras, faces, binary=True), {}
    yield "obj", save_with_vtk(folder / "o b.obj", vtk.vtkOBJWriter(), lps, faces), {}
    arrays = [(ras.astype(np.float32), "pointset"), (faces.astype(np.int32), "triangle")]
    gifti = nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*each) for each in arrays])
    nibabel.save(gifti, folder / "g.surf.gii")
    yield "gifti", folder / "g.surf.gii", {}
    centre = np.array([3.0, -20, 7])
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "T1.mgz", "volume": [256] * 3, "voxelsize": [1] * 3}
    volume |= {"xras": [-1, 0, 0], "yras": [0, 0, -1], "zras": [0, 1, 0], "cras": centre}
    nibabel.freesurfer.write_geometry(folder / "lh.shape", ras - centre, faces, volume_info=volume)
    yield "freesurfer", folder / "lh.shape", {}
