"""A picture's letters and scale bar tell the truth about what it shows."""

import base64
import io
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial.transform import Rotation

import cmrep
from cmrep.medial.outputs import evaluate
from cmrep.medial.uv_charts import flat_map
from cmrep.numerics.vectors import affine_matrix
from cmrep.reporting.drawing.page import _settings_in_words
from cmrep.reporting.drawing.pictures import BONE, Layer
from cmrep.reporting.drawing.slices import slices_figure
from cmrep.reporting.drawing.views import opposite_views, picture
from cmrep.surfaces.sphere import icosphere
from cmrep.surfaces.surface import Surface
from cmrep.voxels.image import Image
from cmrep.voxels.mask import Mask
from support.shapes import finned_model, mask_where

DIRECTIONS = {"R": [1, 0, 0], "L": [-1, 0, 0], "A": [0, 1, 0], "P": [0, -1, 0], "S": [0, 0, 1], "I": [0, 0, -1]}


def pixels_and_letters(svg):
    """The first picture, and the directions of its left, right, top and bottom."""
    pixels = imread(io.BytesIO(base64.b64decode(re.search('base64,([^"]*)', svg)[1])))
    letters = re.findall(">([A-Z]*)</text>", re.search('class="directions".*?</g>', svg)[0])
    return pixels, np.array([DIRECTIONS[each] for each in letters])


@pytest.mark.parametrize("thin_axis", range(3))
def test_a_mark_lies_where_the_letters_and_the_bar_say(thin_axis):
    ball = icosphere(3)
    shape = Surface(ball.points * np.where(np.arange(3) == thin_axis, 3, 20), ball.faces)
    mark = np.array([4.0, -9.0, 13.0])
    views = opposite_views(shape.points)
    assert views[0].axes[:, 2] == pytest.approx(-views[1].axes[:, 2]) and views[0].axes[thin_axis, 2]
    for view in views:
        svg = picture([Layer(shape, BONE)], view, 7.0, mark[None])
        pixels, (left, right, top, bottom) = pixels_and_letters(svg)
        bar, millimetres = map(float, re.search(r'class="scale" d="M4 [\d.]+h([\d.]+)".*?>([\d.]+) mm', svg).groups())
        row, column = (
            np.argwhere((pixels[..., 0] > 0.8) & (pixels[..., 1] < 0.1)).mean(0) - np.array(pixels.shape[:2]) / 2
        )
        assert np.array([column, -row]) * millimetres / bar == pytest.approx([mark @ right, mark @ top], abs=0.3)
        assert (left == -right).all() and (bottom == -top).all()
        assert np.cross(right, top) == pytest.approx(view.axes[:, 2])  # not a mirror image


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (1, 0, 2)])
def test_slices_stand_as_radiologists_expect_however_the_voxels_are_stored(order):
    mask = mask_where(lambda x, y, z: (x / 8) ** 2 + (y / 20) ** 2 + (z / 5) ** 2 < 1, (30, 24, 30))
    flip = affine_matrix(np.diag([-1.0, 1, 1]), np.array([len(mask.voxels) - 1.0, 0, 0]))
    stored = Mask(mask.voxels[::-1].transpose(order), (mask.affine @ flip)[:, [*order, 3]])
    x, _, z = np.indices(mask.voxels.shape)
    html = slices_figure(stored, mask.surface(), image=Image(x + 3.0 * z, mask.affine))
    pixels, letters = pixels_and_letters(html)
    assert letters.tolist() == [DIRECTIONS[each] for each in "RLSI"] and "Coronal" in html
    # The drawing is flipped upwards, so the first row is the lowest.
    assert pixels[20, 10, 0] > pixels[20, -10, 0] and pixels[-10, 40, 0] > pixels[10, 40, 0]


def test_a_flat_map_keeps_a_disc_s_area_and_turns_with_it():
    model = cmrep.mesh("hippocampus").model
    flat = flat_map(model)
    assert flat.is_to_scale and flat.surface.area() == pytest.approx(evaluate(model).medial.area(), rel=0.05)
    for turned in (
        model,
        model.transformed(affine_matrix(Rotation.from_euler("z", 180, True).as_matrix(), np.zeros(3))),
    ):
        flat = flat_map(turned)
        along = evaluate(turned).medial.points[flat.atoms] @ flat.directions[0]
        assert np.corrcoef(along, flat.surface.points[:, 0])[0, 1] > 0.9


@pytest.mark.parametrize("model", [lambda: cmrep.mesh("myocardium").model, finned_model])
def test_other_sheets_are_cut_open_and_do_not_overlap(model):
    flat = flat_map(replace(model(), level=1))
    assert (
        not flat.is_to_scale and 0.2 < flat.surface.area() / np.ptp(flat.surface.points[:, :2], axis=0).prod() < 1.001
    )


def test_settings_are_in_words():
    settings = {
        "label": (31,),
        "covariates": ["sex", "age"],
        "scale": False,
        "segment": None,
        "accept": (),
        "smooth": 2.0,
    }
    words = [("Label", "31"), ("Adjust for", "sex, age"), ("Smooth", "2 mm")]
    assert _settings_in_words(settings) == words
