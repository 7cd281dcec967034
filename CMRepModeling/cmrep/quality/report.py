"""What is said of a result. Its verdict follows from its problems, here and nowhere else."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, TypeAlias

from cmrep.voxels.findings import Finding
from cmrep.words import listed

Described: TypeAlias = list[dict[str, str]]  # the path and checksum of each file or object

PERCENTILES = {f"local_thickness_p{each}_mm": each for each in (5, 25, 50, 75, 95)}
OWN_FIGURES = "target_volume_mm3", "mean_local_thickness_mm"  # of the input itself, whatever is fitted to it
FIGURE_NAMES = {
    "target_volume_mm3": ("Input's volume", "mm³"),
    "mean_local_thickness_mm": ("Mean local thickness", "mm"),
    "sd_local_thickness_mm": ("Its standard deviation", "mm"),
    **{key: (f"Its {percentile}th percentile", "mm") for key, percentile in PERCENTILES.items()},
    "thinnest_mm": ("Thinnest, away from rims", "mm"),
    "thickest_mm": ("Thickest", "mm"),
    "mass_g": ("Mass", "g"),
    "max_wall_thickness_mm": ("Thickest within a slice", "mm"),
    "dice": ("Dice overlap", ""),
    "mean_distance_mm": ("Mean distance", "mm"),
    "max_distance_mm": ("Largest distance", "mm"),
    "volume_mm3": ("Model volume", "mm³"),
    "volume_in_image_mm3": ("Of that, within the image", "mm³"),
    "mean_thickness_mm": ("Mean thickness", "mm"),
    "max_thickness_mm": ("Largest thickness", "mm"),
    "skeleton_area_mm2": ("Skeleton area", "mm²"),
    "length_mm": ("Length", "mm"),
    "measured_length_mm": ("Length with whole sections", "mm"),
    "mean_section_area_mm2": ("Mean area of a section", "mm²"),
    "mean_diameter_mm": ("Mean equivalent diameter", "mm"),
    "min_diameter_mm": ("Diameter at the narrowest section", "mm"),
    "max_diameter_mm": ("Diameter at the widest section", "mm"),
    "normalised_distance": ("Mean distance over mean radius", ""),
    "control_vertices": ("Control vertices", ""),
    "sheets": ("Sheets", ""),
    "holes": ("Holes", ""),
    "cavities": ("Cavities", ""),
    "branches": ("Branches", ""),
    "components": ("Components", ""),
    "loops": ("Loops", ""),
    "ball_overlap": ("Filled by the balls", ""),
}
_MAX_NAMED = 5
_TEXTS = ("warnings", "model_warnings", "cleanup", "notes")


@dataclass(frozen=True)
class Problem:
    """A reason why a result is not good. Its words name an option by the flag, which Slicer turns into a control."""

    message: str  # one sentence, without places
    remedy: str = ""
    detail: str = ""  # the places, and what else was found of its kind

    @property
    def brief(self) -> str:
        return f"{self.message} {self.remedy}".strip()

    def __str__(self) -> str:
        return f"{self.brief} {self.detail}".strip()

    def of(self, name: str) -> "Problem":
        return replace(self, message=f"{name}: {self.message}")


@dataclass(frozen=True)
class Attempt:
    """One route to a fit."""

    route: str
    dice: float | None  # with the clean mask; None if it gave no model
    kept: bool  # whether the result is its model
    reason: str

    def __str__(self) -> str:
        overlap = "" if self.dice is None else f", Dice {self.dice:.3f}"
        return f"{self.route}{overlap}: {'kept' if self.kept else 'not kept'}. {self.reason}"


@dataclass(frozen=True)
class ReportedViolation:
    check: str
    message: str
    count: int
    places_ras: list[list[float]]  # some of them


@dataclass(frozen=True, kw_only=True)
class Report:
    """Each step of a job makes one, and they are added up."""

    summary: str = ""  # the verdict, if there is no problem
    problems: Sequence[Problem] = ()  # the gravest first
    valid: bool | None = None  # None if the result is no shape
    checked: bool = True  # False while it is being fitted or edited
    findings: Sequence[Finding] = ()
    violations: Sequence[ReportedViolation] = ()
    warnings: Sequence[str] = ()  # of the input, and of how the result came about
    model_warnings: Sequence[str] = ()  # of the model as it is, which its next assessment replaces
    cleanup: Sequence[str] = ()
    notes: Sequence[str] = ()
    attempts: Sequence[Attempt] = ()
    values: Mapping[str, Any] = field(default_factory=dict)  # the job's own figures and tables
    inputs: Sequence[dict[str, str]] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def good(self) -> bool:
        return not self.problems

    @property
    def verdict(self) -> str:
        return self.problems[0].brief if self.problems else self.summary

    @property
    def all_warnings(self) -> list[str]:
        return list(dict.fromkeys([*self.warnings, *self.model_warnings]))

    def further_problems(self) -> list[str]:
        """What stands below the verdict."""
        lines = [*(each.detail for each in self.problems[:1]), *map(str, self.problems[1:])]
        return [*filter(None, lines), *(f"{each.message[0].upper()}{each.message[1:]}." for each in self.violations)]

    def figure_rows(self, keys: Collection[str] = FIGURE_NAMES) -> list[tuple[str, str]]:
        present = [(*FIGURE_NAMES[key], self.values[key]) for key in FIGURE_NAMES if key in self.values and key in keys]
        return [(name, f"{rounded(value)} {unit}".strip()) for name, unit, value in present]

    def __add__(self, other: "Report") -> "Report":
        """The first summary stands. Of values and settings with one name, the later does."""
        validities = [each.valid for each in (self, other) if each.valid is not None]
        parts: dict[str, Any] = {
            name: list(dict.fromkeys([*getattr(self, name), *getattr(other, name)])) for name in _TEXTS
        }
        for name in ("problems", "findings", "violations", "attempts", "inputs"):
            parts[name] = [*getattr(self, name), *getattr(other, name)]
        return Report(
            summary=self.summary or other.summary,
            valid=all(validities) if validities else None,
            checked=self.checked and other.checked,
            values={**self.values, **other.values},
            settings={**self.settings, **other.settings},
            **parts,
        )

    def to_json(self) -> dict[str, Any]:
        validity = {} if self.checked and self.valid is None else {"valid": self.valid if self.checked else None}
        return {
            **validity,
            "verdict": self.verdict,
            "problems": list(map(str, self.problems)),
            **{name: list(getattr(self, name)) for name in _TEXTS},
            "warnings": self.all_warnings,
            "findings": [each.to_json() for each in self.findings],
            **self.values,
            "violations": list(map(asdict, self.violations)),
            "attempts": list(map(asdict, self.attempts)),
            "inputs": list(self.inputs),
            "settings": dict(self.settings),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Report":
        """Of any release. Earlier ones lack some keys, and made their verdict of all the problems."""
        verdict = stored["verdict"]
        problems = [Problem(text) for text in stored["problems"]]
        if problems and problems[0].message.startswith(verdict):
            problems[0] = Problem(verdict, detail=problems[0].message.removeprefix(verdict).strip())
        parts: dict[str, Any] = {name: stored.get(name, []) for name in (*_TEXTS, "inputs")}
        parts["warnings"] = [each for each in parts["warnings"] if each not in parts["model_warnings"]]
        own_keys = {"verdict", *(each.name for each in fields(cls))}
        return cls(
            summary=verdict,
            problems=problems,
            valid=stored.get("valid"),
            checked=stored.get("valid", True) is not None,
            findings=[Finding.from_json(each) for each in stored.get("findings", ())],
            violations=[ReportedViolation(**each) for each in stored.get("violations", ())],
            attempts=[Attempt(**each) for each in stored.get("attempts", ())],
            values={key: value for key, value in stored.items() if key not in own_keys},
            settings=stored.get("settings", {}),
            **parts,
        )


def of_several(tally: str, not_good: Sequence[str], problems: Sequence[Problem]) -> Report:
    """For a result of many parts, whose verdict counts the good ones, and names the first of the others."""
    headline = [Problem(tally, f"Look at {listed(not_good, _MAX_NAMED)}.")] if problems else []
    return Report(summary=tally, problems=[*headline, *problems])


def rounded(value: float) -> str:
    """To three digits, and without the rounding error of what should be zero."""
    return f"{value:,.0f}" if isinstance(value, int) or abs(value) >= 100 else f"{round(value, 9) + 0.0:#.3g}"
