"""The options of a fit."""

from dataclasses import dataclass

from cmrep.choices import (
    AUTO,
    DICE_FLOOR,
    IMAGE_TERMS,
    METHODS,
    PRESET_NAMES,
    SIDES,
    require_choice,
    require_range,
)
from cmrep.errors import InputError


@dataclass(frozen=True)
class FitSettings:
    template: str = AUTO  # a built-in name, a file, or AUTO to build one from the shape
    method: str = METHODS[0]
    preset: str = "standard"
    image_term: str = IMAGE_TERMS[0]
    keep_pose: bool = False  # start from the template where it lies, without alignment
    min_dice: float = DICE_FLOOR  # a fit below this is reported as poor
    side: str | None = None  # "right" mirrors the template and "left" does not; None tries both
    accept: tuple[str, ...] = ()  # the kinds of real change that do not count against the result

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_choice("preset", self.preset, PRESET_NAMES)
        require_choice("image term", self.image_term, IMAGE_TERMS)
        require_choice("side", self.side or SIDES[0], SIDES)
        require_range("Dice floor", self.min_dice, 0, 1)
        if self.keep_pose and self.automatic:
            raise InputError("An automatic template has no pose to keep: give the model to continue from as template.")

    @property
    def automatic(self) -> bool:
        return self.template.lower() == AUTO
