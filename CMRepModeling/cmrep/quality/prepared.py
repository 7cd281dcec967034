"""An input made ready for a method. Whether it keeps its holes is decided here."""

from dataclasses import dataclass, replace
from functools import cached_property

from cmrep.errors import InputError
from cmrep.medial.model import Model
from cmrep.options import BIHARMONIC, METHODS
from cmrep.quality.report import Report
from cmrep.thickness.local import LocalThickness
from cmrep.voxels.cleanup import Cleanup, clean
from cmrep.voxels.mask import Mask
from cmrep.voxels.shape import Shape


@dataclass(frozen=True)
class PreparedShape:
    """All that an assessment accepts: without the clean-up, it would miss what that changed or kept."""

    shape: Shape  # as it was given
    cleanup: Cleanup
    kept_holes: bool
    is_for_cm_rep: bool = True  # which can span gaps, and go on beyond the image

    @property
    def mask(self) -> Mask:
        """One clean piece."""
        return self.cleanup.mask

    @cached_property
    def whole(self) -> Mask:
        """What a cm-rep is fitted to: with the fragments, and the end of the image."""
        fragments = self.cleanup.fragments
        return self.with_image_end(self.mask.joined(fragments) if fragments else self.mask)

    def with_image_end(self, mask: Mask) -> Mask:
        return replace(mask, image_box=self.shape.image_box_on(mask)) if self.is_for_cm_rep else mask

    @cached_property
    def thickness(self) -> LocalThickness:
        """Of the input as it was given."""
        return LocalThickness.of(self.shape)

    @property
    def clean_shape(self) -> Shape:
        return replace(self.shape, mask=self.mask)

    @property
    def report(self) -> Report:
        warnings = [*self.shape.warnings, *self.cleanup.warnings]
        if self.cleanup.fragments:
            pieces = 1 + len(self.cleanup.fragments.pieces_of(self.cleanup.fragments.voxels))
            warnings.append(f"The object is in {pieces} separate pieces, which were fitted as one structure.")
        values = {"kept_holes": self.kept_holes}
        return Report(warnings=warnings, cleanup=self.cleanup.changes, notes=self.shape.notes, values=values)


def prepare(shape: Shape, method: str, template: Model | None = None, sheets: int = 1) -> PreparedShape:
    """Real holes stay if the model can have them. Of a model that is yet to be made, a sheet with one fin cannot."""
    keep_holes = method == BIHARMONIC and (template.is_wall if template else sheets != 2)
    is_for_cm_rep = method in METHODS
    return PreparedShape(shape, clean(shape.mask, keep_holes, is_for_cm_rep), keep_holes, is_for_cm_rep)


def prepare_for_comparison(shape: Shape, keep_holes: bool = True) -> PreparedShape:
    """For a model that exists already, and must answer for every real hole, unless its own fit closed them."""
    try:
        return PreparedShape(shape, clean(shape.mask, keep_holes, keep_fragments=True), keep_holes)
    except InputError:  # no model could be fitted to it, but one can be measured against it
        return PreparedShape(shape, Cleanup(shape.mask), kept_holes=True)
