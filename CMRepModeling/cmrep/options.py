"""Every option of every job, each declared once. Nothing heavy is imported here."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from cmrep.declaration import REQUIRED, Options, option, require_choice
from cmrep.errors import InputError
from cmrep.words import join_list, split_list

AUTO = "auto"
METHODS = BIHARMONIC, POISSON_METHOD = "biharmonic", "poisson"
SIDES = ("left", "right")
SPACES = ("LPS", "RAS")
SIDES_OF_VIEW = ("left", "right", "front", "behind", "above", "below")
FLAT = "flat"
CONTINUING = ("keep_pose", "pin")  # the options of a fit that goes on from one model
MIN_CONTRIBUTION = 0.01
VERTEX_RANGE = (60, 1000)  # control vertices of a template that is made here
# The real changes to a shape that make a result not good, unless they are accepted.
CHANGES = PARTS, HOLES, VOLUME = "parts", "holes", "volume"

Label: TypeAlias = int | Sequence[int] | str | None  # a string is "17", "1,2", "Left-Hippocampus" or "all"
Piece: TypeAlias = str | int | None  # "largest", "left", "right", or a number from 1 by falling size
Where: TypeAlias = str | Sequence[str] | Mapping[str, Any]

MODELS_IN_PYTHON = "It may also be a `Model`, or a `Result` that has one."
_PIECES = {"largest": "largest", "left": "left", "l": "left", "right": "right", "r": "right"}
_CM_REPS = {BIHARMONIC: "Biharmonic cm-rep", POISSON_METHOD: "Poisson cm-rep"}
_OF_SOLIDS = (*METHODS, "spharm", "curve")


def parse_piece(piece: Piece) -> Piece:
    if piece is None:
        return None
    text = str(piece).strip().lower().removesuffix(".0")
    if text.isascii() and text.isdigit() and int(text) > 0:
        return int(text)
    if text in _PIECES:
        return _PIECES[text]
    raise InputError(f"There is no piece {piece!r}: give largest, left, right, or a number from 1 by falling size.")


def accepted_kinds(accept: str | Sequence[str]) -> tuple[str, ...]:
    """In a fixed order."""
    given = [kind.lower() for kind in split_list(accept)]
    for kind in given:
        require_choice("change to accept", kind, CHANGES)
    return tuple(kind for kind in CHANGES if kind in given)


def vertex_numbers(given: str | Sequence[int]) -> tuple[int, ...]:
    numbers = split_list(given)
    if not all(each.isascii() and each.isdigit() for each in numbers):
        raise InputError(f"{join_list(numbers)} does not name control vertices: give their numbers, from 0.")
    return tuple(sorted(set(map(int, numbers))))


def conditions_of(where: Where | None) -> list[str]:
    """As the command line writes them."""
    if isinstance(where, Mapping):
        return [
            f"{name}={value if isinstance(value, str) else join_list(split_list(value))}"
            for name, value in where.items()
        ]
    return [where] if isinstance(where, str) and where else list(where or ())


def view_names(given: str | Sequence[str]) -> list[str]:
    names = [name.lower() for name in split_list(given)]
    for name in names:
        require_choice("view", name, (*SIDES_OF_VIEW, FLAT))
    return names


def value_range(given: str | Sequence[float]) -> tuple[float, float] | None:
    """One number is the reach on both sides of zero."""
    if not (ends := split_list(given)):
        return None
    with suppress(ValueError):
        low, high = map(float, ends) if ends[1:] else (-float(ends[0]), float(ends[0]))
        if -math.inf < low < high < math.inf:
            return low, high
    raise InputError(f"The range {join_list(ends)} is not understood: give the low and the high end, as in 0,12.")


def _names(title: str, help: str) -> Any:
    return option(title, help, default=(), metavar="A,B", parse=split_list)


def _column(title: str, help: str, **details: Any) -> Any:
    return option(title, help, metavar="COLUMN", **details)


class ObjectOptions(Options):
    """Which object of an input."""

    label: Label = option(
        "Label",
        "The object's labels, as in 17, 1,2, 251-255 or Left-Hippocampus; or all.",
        in_python="Numbers may be a list.",
        unset="If there are several: 17, or 1,2, or all",
        metavar="N[,N...]",
    )
    segment: str | None = option(
        "Segment", "The object's name in a .seg.nrrd file.", unset="For .seg.nrrd files: its name", metavar="NAME"
    )
    names: str | None = option(
        "Names of labels",
        "A file that names the labels: ITK-SNAP's descriptions, a colour table, or a table with index and name.",
        unset="As the image says; or a file",
        metavar="FILE",
        parse=str,
    )
    frame: int | None = option(
        "Frame",
        "Of an image with several time points or classes, the one to use, from 1.",
        limits=(1, 100_000),
        unset="The only one",
    )
    unit: str | None = option(
        "Unit of surfaces",
        "The unit of length of a surface that does not name its own.",
        choices={"m": "Metres", "cm": "Centimetres", "mm": "Millimetres", "um": "Micrometres", "in": "Inches"},
        unset="As the file says, or else mm",
    )
    space: str | None = option(
        "Surface files",
        "The coordinates of a surface that does not name its own. As in Slicer, a file is taken as LPS.",
        in_python="vtkPolyData is taken as RAS.",
        choices={each: f"{each}, unless it says" for each in SPACES},
        unset="As the file says, or else LPS",
    )
    piece: Piece = option(
        "Piece",
        "Of an object in several: largest, the patient's left or right, or a number from 1 by falling size.",
        metavar="largest|left|right|N",
        parse=parse_piece,
    )
    bridge: float = option(
        "Bridge gaps",
        "Join pieces that are at most this far apart, before one is chosen.",
        default=0.0,
        limits=(0, 100),
        unit="mm",
        noun="gap to bridge",
        unset="No gaps",
        methods=_OF_SOLIDS,
    )
    towards: Any = option(
        "Orient by",
        "What settles the pose of a round shape: a neighbour's label or segment in the same input, or landmarks. The "
        "template must have been made with the same.",
        in_python="Landmarks are as for `carry`.",
        unset="A neighbour's label or segment",
        metavar="N|NAME|FILE",
    )


class QualityOptions(Options):
    """What makes a result not good."""

    accept: Sequence[str] = option(
        "Tolerate",
        "Real changes to the shape that then only give a warning: any of parts, holes and volume.",
        default=(),
        metavar="A[,B...]",
        parse=accepted_kinds,
        unset="No real change",
        choices={
            PARTS: "Parts left out",
            HOLES: "Holes plugged or cut",
            VOLUME: "A volume over 5 % off",
            f"{PARTS},{HOLES}": "Parts and holes",
            ",".join(CHANGES): "All of these",
        },
        methods=_OF_SOLIDS,
    )
    min_dice: float = option(
        "Lowest good Dice",
        "A result with less overlap than this is not good.",
        default=0.85,
        limits=(0, 1),
        noun="Dice floor",
        methods=(*METHODS, "spharm"),
    )


class SidedOptions(QualityOptions):
    side: str | None = option(
        "Side",
        "Templates are of the left side, and right mirrors them. Give it for a blunt shape, such as an amygdala.",
        choices={"left": "Left", "right": "Right"},
        unset="Decide by shape",
    )


class FitOptions(SidedOptions):
    """How to fit. A field that is added here reaches `fit`, `change`, cohorts, norms and their panels."""

    template: Any = option(
        "Template",
        "A built-in template's name, a .cmrep file, or auto to make one from the input.",
        in_python=MODELS_IN_PYTHON,
        default=AUTO,
        metavar="NAME|FILE|auto",
        methods=(*METHODS, "spharm"),
    )
    method: str = option(
        "Model",
        "Biharmonic suits most work. Poisson is the earlier model, on a sheet with four corners.",
        default=BIHARMONIC,
        choices=_CM_REPS,
    )
    preset: str = option(
        "Quality",
        "Fast for a first look, standard for most work, fine for the closest fit.",
        default="standard",
        choices={"fast": "Fast", "standard": "Standard", "fine": "Fine"},
    )
    image_term: str = option(
        "Match by",
        "Overlap gives the best Dice and tolerates ragged masks. Distance follows thin protrusions more closely.",
        default="overlap",
        choices={"overlap": "Overlap", "distance": "Boundary distance"},
    )
    keep_pose: bool = option(
        "Start where the template lies",
        "Skip the search for the pose, for a template that already lies on the input.",
        default=False,
    )

    pin: Sequence[int] = option(
        "Pinned points",
        "With --keep-pose: control vertices that stay where they are, numbered from 0.",
        default=(),
        metavar="N[,N...]",
        parse=vertex_numbers,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pin and not self.keep_pose:
            raise InputError("Points can be pinned only in a template that lies on the input: add --keep-pose.")
        if self.keep_pose and self.automatic:
            raise InputError("An automatic template has no pose to keep: give the model to continue from as template.")

    @property
    def automatic(self) -> bool:
        return isinstance(self.template, str | os.PathLike) and str(self.template).lower() == AUTO

    def recipe(self) -> dict[str, Any]:
        """What fits must share to be compared, beside their template."""
        return self.settings(without=("template", *CONTINUING, *(each.name for each in SidedOptions.declared())))


class ScanOptions(Options):
    image: Any = option("Scan", "The scan that was segmented. It is only shown behind the report's slices.")
    each: bool = option(
        "All segments",
        "Fit every label or segment on its own, or those that the label lists, each into a folder within the output. "
        "Template and side are proposed from its name, unless they are given.",
        default=False,
    )


class FollowUpOptions(Options):
    follow_up_label: Label = option(
        "Label in the follow-up", "If the follow-up numbers the object differently.", metavar="N[,N...]"
    )
    follow_up_segment: str | None = option(
        "Segment in the follow-up", "If it names the object differently.", metavar="NAME"
    )
    follow_up_frame: int | None = option("Frame in the follow-up", "If it is another.", limits=(1, 100_000))


class PatientOptions(Options):
    norms: Any = option(
        "Reference",
        "A result of norms. It gives the template and the settings of the fit.",
        default=REQUIRED,
        metavar="DIR",
    )
    set: Any = option(
        "Patient",
        "The patient's value of each of the reference's covariates, as in age=71,sex=F.",
        in_python="It may be a dictionary.",
        metavar="A=X,B=Y",
        repeats="text",
    )


class DemoOptions(Options):
    study: bool = option(
        "Practice study",
        "Make 20 synthetic subjects with a known thinning, fit them, and test the groups.",
        default=False,
    )


class TemplateOptions(Options):
    vertices: int | None = option(
        "Control vertices",
        "About how many. By default the shape decides, or the old mesh.",
        limits=VERTEX_RANGE,
        noun="number of vertices",
        unset="Automatic",
    )
    sheets: int = option(
        "Sheets",
        "With more than one it branches: a main sheet with fins, or three sheets round a closed seam.",
        default=1,
        limits=(1, 6),
        noun="number of sheets",
    )
    refine: bool = option(
        "Refine", "Split each triangle in four instead. The shape stays exactly as it is.", default=False
    )


class RegionOptions(Options):
    region_names: Sequence[str] = option(
        "Names",
        "Of the regions, in the order of the curves or labels. One more than there are curves names the rest.",
        default=(),
        unset="Their own; or such as head,tail,body",
        metavar="A,B",
        parse=split_list,
    )


class MeshOptions(Options):
    level: int | None = option("Subdivisions", "Loop steps; by default the model's own.", limits=(0, 99))
    target: Any = option("Target", "A shape to measure the model against.", metavar="INPUT")


class ExportOptions(Options):
    brute_force: bool = option(
        "Needing no solver", "Write a BruteForce model, with a control vertex for each atom.", default=False
    )


class SkeletonOptions(Options):
    min_contribution: float = option(
        "Prune sheets below",
        "A sheet that adds less than this share of the volume is pruned, while the balls still fill 98 % of it.",
        default=MIN_CONTRIBUTION,
        limits=(0, 1),
        noun="least contribution",
    )
    max_distance: float = option(
        "Largest mean distance",
        "The grids are the smallest that keep the mean distance from each boundary within this.",
        default=0.1,
        limits=(0.01, 1),
        unit="radii",
        noun="largest distance",
    )


class SpharmOptions(SidedOptions):
    degree: int = option(
        "Degree",
        "Of the spherical harmonics. Higher degrees follow finer detail.",
        default=15,
        limits=(1, 60),
        methods=("spharm",),
    )
    subdivisions: int | None = option(
        "Subdivisions",
        "Of the icosahedron that gives the points: by default 4, or 5 above degree 20.",
        limits=(1, 7),
        unset="By the degree",
        noun="number of subdivisions",
    )
    reference: Any = option(
        "Correspond to", "An earlier result or its coefficients, or a template.", metavar="DIR|NAME|FILE"
    )

    @property
    def level(self) -> int:
        """An icosahedron that is subdivided four times has too few points for a degree above 20."""
        return self.subdivisions or (4 if self.degree <= 20 else 5)


class SulciOptions(Options):
    region: str = option("Skeleton of", "Which region.", default="sulcal", choices={"sulcal": "Sulci", "gyral": "Gyri"})
    feature: Any = option(
        "Measure",
        "To use instead of the mean curvature, such as lh.sulc: a file, or an array of the surface.",
        in_python="It may be a value for each vertex.",
        metavar="FILE|ARRAY",
    )
    sign: str = option(
        "Sign in sulci",
        "Of the feature.",
        default=AUTO,
        choices={AUTO: "Found from the curvature", "negative": "Negative", "positive": "Positive"},
    )
    mask: Any = option(
        "Mask", "The region itself, given as a feature is: a .label or .annot file, for example.", metavar="FILE|ARRAY"
    )
    label: Sequence[str] = _names("Label", "The mask's numbers or names; by default all but zero.")
    annotation: Any = option(
        "Name by",
        "Destrieux's labels, as in lh.aparc.a2009s.annot. Each major sulcus then gets one curve, a length and a depth.",
        metavar="FILE",
    )
    smoothness: float = option(
        "Smoothness",
        "The cost of each edge between the two regions, against the vertices' log likelihoods.",
        default=1.0,
        limits=(0, 1000),
    )
    min_length: float = option(
        "Prune below",
        "Branches whose length, weighted by their continuity, is less are pruned.",
        default=15.0,
        limits=(0, 100_000),
        unit="mm",
        noun="least length",
    )


class SulcusOptions(Options):
    start: Any = option(
        "Start", "On or near the skeleton, in RAS millimetres, as in -38,-20,55.", default=REQUIRED, metavar="R,A,S"
    )
    end: Any = option("End", "Likewise.", default=REQUIRED, metavar="R,A,S")
    name: str = option("Name", "Of the markups curve for Slicer that the folder holds.", default="sulcus")
    min_length: float | None = option(
        "Prune below", "Prunes the skeleton afresh.", limits=(0, 100_000), unit="mm", noun="least length"
    )


class SampleOptions(Options):
    interpolation: str = option(
        "Interpolation",
        "How an image is read between its voxels.",
        default="linear",
        choices={"linear": "Linear", "cubic": "Cubic"},
        methods=METHODS,
    )
    onto: Any = option(
        "Carry onto",
        "Another model from the same template. The image is also carried into its shape.",
        metavar="MODEL.cmrep",
    )


class CohortOptions(Options):
    method: str = option(
        "Method",
        "A cm-rep suits flat and compact shapes, medial curves suit tubes, and SPHARM leads to m-reps. "
        "Thickness takes any shape, and gives whole-structure figures.",
        default=BIHARMONIC,
        choices={
            **_CM_REPS,
            "spharm": "SPHARM",
            "curve": "Medial curves",
            "sulci": "Sulci",
            "thickness": "Thickness, with no model",
        },
    )
    groupwise: bool = option(
        "Register group-wise",
        "Align the curves' thickness profiles before their surfaces.",
        default=True,
        methods=("curve",),
    )
    refine: bool = option(
        "Refine from the cohort's mean",
        "Fit every subject a second time, so that the sheet lies the same way in all. Thickness then repeats better, "
        "but adding a subject changes every fit.",
        default=False,
        methods=METHODS,
    )
    within: str | None = _column(
        "Same person",
        "A column that names each person. Their scans of one side are fitted from their own mean.",
        methods=METHODS,
    )


class RunOptions(Options):
    """They do not change a result."""

    encoding: str | None = option(
        "Encoding",
        "Of the table, as in cp1251. By default it is detected.",
        unset="Detected; or such as cp1251",
        metavar="NAME",
    )
    jobs: int | None = option(
        "Processes",
        "How many subjects or structures are worked on at once; by default one for each core.",
        limits=(1, 4096),
        noun="number of jobs",
        unset="One for each core",
    )
    scheduler: str | None = option(
        "Dask scheduler",
        "Of a cluster that shares these files, to use instead.",
        unset="tcp://host:8786",
        metavar="ADDRESS",
    )


class ExclusionOptions(Options):
    reason: str = option("Reason", "Why; the analyses report it.", default="", metavar="TEXT")
    undo: bool = option("Include again", "Take the subject back instead.", default=False)


class AdoptionOptions(Options):
    undo: bool = option("Undo", "Go back to the cohort's own fit instead.", default=False)


class AnalysisOptions(Options):
    """What the analyses of a cohort share. Each takes some of them."""

    feature: str | None = option(
        "Measure",
        "A point array of the subjects' meshes, such as Radius or Intensity, or Displacement. By default Radius, or "
        "Displacement for SPHARM.",
        metavar="NAME",
    )
    where: Sequence[str] = option(
        "Only subjects with",
        "Only the rows that meet these conditions, as in side=left or age>=60; also with != < >.",
        in_python="They may be a list or a dictionary.",
        default=(),
        metavar="COLUMN=VALUE",
        parse=conditions_of,
        repeats="list",
    )
    covariates: Sequence[str] = _names("Adjust for", "Columns such as age, sex and head size.")
    categorical: Sequence[str] = _names("Numbers as groups", "Columns of numbers that name groups.")
    person: str | None = _column(
        "Person",
        "A column that names each person, whose rows are not independent. segmentation takes rows that share a file "
        "as one person's, and id declares all rows independent.",
    )
    smooth: float = option(
        "Smooth",
        "The full width at half maximum of smoothing along the surface.",
        default=0.0,
        limits=(0, 100),
        unit="mm",
        noun="width of smoothing",
    )
    scale: bool = option("Remove size", "Remove size as well as pose.", default=False)
    include_poor: bool = option("Include poor fits", "Keep fits that are valid, but not good.", default=False)
    meshes: bool = option(
        "Each subject's mesh", "Also write each subject's own mesh, where it lies on its scan.", default=False
    )


class NormsOptions(Options):
    feature: str = option(
        "Measure",
        "The model's thickness is smooth. The input's own shows finer lesions, and more of the outlines' noise.",
        default="Thickness",
        choices={"Thickness": "Thickness of the model", "MeasuredThickness": "Measured thickness"},
    )


class ComparisonOptions(Options):
    test: str = option(
        "Test",
        "A column of groups, numbers or dates, or an interaction such as group:age. The test of two groups is the "
        "second, alphabetically, minus the first. That of more is F, and then each contrast.",
        default=REQUIRED,
        metavar="COLUMN",
    )
    groups: Sequence[str] = _names("Groups", "The values to compare, the reference first.")
    paired: str | None = _column(
        "Paired by", "A column that names each pair, whose two rows differ in the tested column."
    )
    asymmetry: str | None = _column(
        "Right minus left", "A column that names each person. Right minus left is analysed; test side for its mean."
    )
    variance: str = option(
        "Variances",
        "Equal gives the classical t or F.",
        default="unequal",
        choices={"unequal": "Unequal", "equal": "Equal"},
        noun="kind of variance",
    )
    permutations: int = option(
        "Permutations",
        "How many give the corrected p-values.",
        default=10_000,
        limits=(1, 10_000_000),
        noun="number of permutations",
    )
    cluster_p: float = option(
        "Clusters from p below",
        "The uncorrected p below which vertices form clusters, and count towards the overall p.",
        default=0.01,
        limits=(1e-12, 0.5),
        noun="cluster threshold",
    )
    tfce: bool = option("Also correct by TFCE", "Also correct by threshold-free cluster enhancement.", default=False)
    mode_scores: bool = option(
        "Also test mode scores",
        "Also test the scores of up to five principal modes. They join the whole structure's correction.",
        default=False,
    )


class ModeOptions(Options):
    features: str = option(
        "Modes of",
        "A cm-rep's shape is its skeleton and radius; boundary takes its corresponding surface instead.",
        default="shape",
        choices={each: each.title() for each in ("shape", "appearance", "both", "boundary")},
        noun="kind of features",
    )
    modes: int = option(
        "Modes to keep",
        "How many to store, each with how far it stays valid.",
        default=10,
        limits=(1, 1000),
        noun="number of modes",
    )

    @property
    def needs_images(self) -> bool:
        return self.features in ("appearance", "both")


class ScoreOptions(Options):
    scores: Any = option(
        "Scores", "In standard deviations, from the first mode on, as in -2,0,1.", default=(), metavar="S1,S2,..."
    )
    nearest_valid: bool = option(
        "Make valid", "If that shape is not valid, make a valid one near it instead.", default=False
    )


class PairOptions(Options):
    pairs: str | None = _column("Pairs", "A column that names each pair, such as the person.")
    subjects: Sequence[str] = _names("Two subjects", "Two ids, in place of that column.")


class CarryOptions(Options):
    source: Any = option(
        "Placed on",
        "A subject's id, or the cohort's template or any model that was fitted from it.",
        default=REQUIRED,
        metavar="ID|NAME|FILE",
    )
    space: str | None = option(
        "Coordinates", "Of points that do not say; by default RAS.", choices={each: each for each in SPACES}
    )


class FigureOptions(Options):
    map: str | None = option(
        "Map",
        "An array, as in Thickness, p_fwe or boundary:Distance; or for a bull's-eye, segments, segment_maxima or "
        "thickening_percent. By default the result's own.",
        metavar="NAME",
    )
    views: Sequence[str] = option(
        "Views",
        f"Any of {', '.join(SIDES_OF_VIEW)} and {FLAT}. By default the two in which the shape looks largest.",
        default=(),
        unset="The broadest; or such as left,above,flat",
        metavar="A,B",
        parse=view_names,
    )
    range: Any = option(
        "Range",
        "The ends of the colour bar. One number N is from -N to N.",
        unset="Automatic; or such as 0,12",
        metavar="LOW,HIGH",
        parse=value_range,
    )
    only: str | None = option(
        "Only where", "Leave the map grey elsewhere, as in p_fwe<0.05.", unset="Everywhere", metavar="ARRAY<VALUE"
    )
    by: str | None = _column("Side by side", "Of a cohort: a column whose groups are each drawn with their own mean.")
    width: float = option(
        "Width", "Of the whole figure. A journal's column is about 85.", default=85.0, limits=(30, 1000), unit="mm"
    )
    dpi: int = option("Dots per inch", "The resolution.", default=300, limits=(50, 2400), noun="resolution")
