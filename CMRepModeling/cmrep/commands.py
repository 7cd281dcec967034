"""Each job's command: the function that does it, its arguments, and the options that it takes."""

from dataclasses import dataclass, field, replace

from cmrep import options
from cmrep.declaration import Option, Options
from cmrep.options import AnalysisOptions, FitOptions, ObjectOptions, QualityOptions


@dataclass(frozen=True)
class Argument:
    name: str
    metavar: str
    help: str
    in_python: str = ""
    count: str | None = None  # "+" for several, and "?" if it may be left out


@dataclass
class Subcommand:
    function: str  # within `workflows`
    summary: str
    output: str | None
    arguments: list[Argument] = field(default_factory=list)
    options: list[Option] = field(default_factory=list)

    def takes(self, *parts: Argument | type[Options] | list[Option]) -> None:
        for part in parts:
            if isinstance(part, Argument):
                self.arguments.append(part)
            else:
                self.options += part if isinstance(part, list) else part.declared()


COMMANDS: dict[str, Subcommand] = {}
GROUPS = {  # for the help, the common ones first
    "one structure": ("thickness", "fit", "change", "deviation", "figure", "demo"),
    "a study": ("cohort", "stats", "extract", "norms", "exclude", "adopt"),
    "more on a study": ("pca", "synthesize", "asymmetry", "carry", "sample"),
    "templates and models": ("template", "regions", "remesh", "mesh", "export"),
    "other methods": ("curve", "skeleton", "spharm", "mrep", "sulci", "sulcus"),
}


def options_of(command: str | None = None) -> dict[str, Option]:
    """By name: that command's own, and then any other's."""
    commands = [*reversed(COMMANDS.values()), *([COMMANDS[command]] if command in COMMANDS else [])]
    return {each.name: each for taken in commands for each in taken.options}


def _command(name: str, function: str, summary: str, output: str | None = "DIR") -> Subcommand:
    return COMMANDS.setdefault(name, Subcommand(function, summary, output))


_OBJECTS = "It may be a nibabel or SimpleITK image, `(array, affine)` with an affine to RAS, vtkPolyData or a `Mesh`."
_INPUT = Argument("input", "INPUT", "A label map, segmentation or closed surface.", _OBJECTS)
_MODEL = Argument("model", "MODEL.cmrep", "A model, or a built-in template's name.", options.MODELS_IN_PYTHON)
_COHORT = Argument("cohort", "COHORT_DIR", "A result of cohort or mrep.")
_SUBJECTS = Argument(
    "subjects",
    "SUBJECTS.csv",
    "A folder of segmentations, or a table with the columns id and segmentation; optionally label, segment, frame, "
    "piece, towards, image, side and annotation, which come before the options; and any covariates.",
    "It may be a DataFrame or a list of dictionaries, whose segmentations and images may be objects as for `fit`.",
)
_POINTS = "A .mrk.json or .fcsv file, or a table with the columns x, y and z."
_EACH_THICKNESS = "Measure every label or segment on its own, or those that the label lists."
_OBJECT = ObjectOptions.declared(without=["towards"])
_ACCEPT = QualityOptions.declared("accept")
_INCLUDE_POOR = AnalysisOptions.declared("include_poor")
_OF_EACH_FIT = FitOptions.declared(without=["method", "side", *options.CONTINUING])
_JOBS = options.RunOptions.declared("jobs")

_command("demo", "demo.demo", "fit the synthetic sample, by default into cmrep-demo").takes(options.DemoOptions)
_command("fit", "fit.fit", "fit a cm-rep to a segmented structure").takes(
    _INPUT, ObjectOptions, FitOptions, options.ScanOptions, _JOBS
)
_command(
    "thickness", "thickness.local_thickness", "measure any segment's thickness at every point, with no model"
).takes(
    _INPUT,
    ObjectOptions.declared(without=["bridge", "towards"]),
    [replace(each, help=_EACH_THICKNESS) for each in options.ScanOptions.declared("each")],
    _JOBS,
)
_command("deviation", "norms.deviation", "map where a structure departs from a reference; for research use only").takes(
    _INPUT, options.PatientOptions, ObjectOptions, options.SidedOptions, options.ScanOptions.declared("image")
)
_command("change", "change.change", "map the thickness gained or lost between two scans of one person").takes(
    replace(_INPUT, name="baseline", metavar="BASELINE"),
    Argument("follow_up", "FOLLOW-UP", "The same structure later. It need not be registered."),
    ObjectOptions,
    options.FollowUpOptions,
    FitOptions.declared(without=options.CONTINUING),
)
_command("mesh", "mesh.mesh", "write and check the meshes of a stored model").takes(
    _MODEL, options.MeshOptions, _OBJECT, QualityOptions
)
_command("template", "template.template", "make a template from one shape, or the mean of several", "FILE.cmrep").takes(
    replace(_INPUT, name="inputs", count="+"),
    ObjectOptions,
    options.TemplateOptions.declared("vertices", "sheets"),
    _ACCEPT,
)
_command("regions", "regions.regions", "name regions on a template, by curves or by labels", "FILE.cmrep").takes(
    _MODEL,
    Argument(
        "outlines",
        "OUTLINE",
        "Closed curves that were drawn on the model, as .mrk.json files; or the label map of one subject.",
        "Curves may be a dictionary of (k, 3) arrays by name, and a label map is as for `fit`.",
        count="+",
    ),
    options.RegionOptions,
    ObjectOptions.declared("label", "names", "frame", "space", "piece", "bridge", "towards"),
    FitOptions.declared("side"),
)
_command("remesh", "template.remesh", "give a model a new or a finer control mesh", "FILE.cmrep").takes(
    _MODEL, options.TemplateOptions.declared("vertices", "refine")
)
_command("export", "mesh.export", "refit a model for the C++ program cmrep").takes(_MODEL, options.ExportOptions)
_command("skeleton", "descriptions.skeleton", "compute the pruned Voronoi skeleton of a structure").takes(
    _INPUT, _OBJECT, options.SkeletonOptions.declared("min_contribution"), _ACCEPT
)
_command("spharm", "descriptions.fit_spharm", "describe a boundary by spherical harmonics").takes(
    _INPUT, _OBJECT, options.SpharmOptions
)
_command("curve", "descriptions.medial_curve", "find a tube's medial curve and thickness").takes(
    _INPUT, _OBJECT, _ACCEPT
)
_command("sulci", "sulci.sulcal_skeleton", "find the skeleton of the sulci, the gyri or any region of a surface").takes(
    Argument("surface", "SURFACE", "A triangle mesh.", "It may be vtkPolyData, a GIfTI image or a `Mesh`."),
    options.SulciOptions,
    ObjectOptions.declared("space", "unit"),
)
_command("sulcus", "sulci.sulcus", "pick one sulcus from a skeleton, by its two ends").takes(
    Argument("sulci", "SULCI_DIR", "A result of sulci."), options.SulcusOptions
)
_command("sample", "sample.sample", "put an image in a model's medial coordinates").takes(
    _MODEL, Argument("image", "IMAGE", "In the model's space.", "It may be as for `fit`."), options.SampleOptions
)
_command("cohort", "cohort.cohort", "fit one template to many subjects; run it again to resume").takes(
    _SUBJECTS,
    ObjectOptions,
    options.CohortOptions,
    [replace(each, methods=each.methods or options.METHODS) for each in _OF_EACH_FIT],
    options.SpharmOptions.declared("degree"),
    options.SampleOptions.declared("interpolation"),
    options.RunOptions,
)
_command("stats", "stats.compare", "test a column of a cohort's table at every vertex").takes(
    _COHORT, options.ComparisonOptions, AnalysisOptions.declared(without=["meshes"])
)
_command("pca", "pca.pca", "find the principal modes of a cohort").takes(
    _COHORT, options.ModeOptions, AnalysisOptions.declared("where", "scale", "include_poor")
)
_command("synthesize", "pca.synthesize", "write the model at given scores of the principal modes").takes(
    Argument("pca", "PCA_DIR", "A result of pca."), options.ScoreOptions
)
_command("mrep", "mrep.fit_mreps", "build one m-rep for a SPHARM cohort, and fit it to each subject").takes(
    _COHORT, options.SkeletonOptions, _INCLUDE_POOR, _JOBS
)
_command("asymmetry", "asymmetry.asymmetry", "show the differences in radius between sides, twins or any two").takes(
    _COHORT, options.PairOptions, _INCLUDE_POOR
)
_command("carry", "carry.carry", "carry points from one model to the same places in every subject").takes(
    _COHORT,
    Argument("points", "POINTS", _POINTS, "It may be a (k, 3) array, or a dictionary of points by name."),
    options.CarryOptions,
    _INCLUDE_POOR,
)
_command("norms", "norms.norms", "turn a cohort's controls into a reference that holds no subject's data").takes(
    _COHORT, options.NormsOptions, AnalysisOptions.declared(without=["feature", "scale", "meshes"])
)
_command("extract", "extract.extract", "write a cohort's values as a table, and any result's meshes as GIfTI").takes(
    Argument("result", "RESULT_DIR", "Any result. The options are only for a cohort."),
    AnalysisOptions.declared(without=["covariates", "categorical", "person"]),
)
_command("figure", "figure.figure", "draw any map of any result for print", "FILE.png").takes(
    Argument("results", "RESULT_DIR", "Any result. Several are drawn side by side.", count="+"),
    options.FigureOptions,
    AnalysisOptions.declared("where", "include_poor"),
)
_command("exclude", "cohort.exclude", "leave a subject out of every analysis, or take it back", output=None).takes(
    _COHORT, Argument("subject", "ID", "The subject's id."), options.ExclusionOptions
)
_command("adopt", "adopt.adopt", "put a corrected fit in place of a subject's, or take it back", output=None).takes(
    _COHORT,
    Argument("subject", "ID", "The subject's id."),
    Argument("result", "RESULT_DIR", "A fit of that subject, from the cohort's template.", count="?"),
    options.AdoptionOptions,
)
