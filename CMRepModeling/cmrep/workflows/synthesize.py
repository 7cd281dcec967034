"""The `synthesize` job."""

from collections.abc import Sequence

import numpy as np

from cmrep.errors import InputError
from cmrep.io.files import PathLike
from cmrep.io.modes import describe_shape_space, read_shape_space
from cmrep.io.results import Result, ResultInput, check_output, deliver, result_of
from cmrep.medial.outputs import unsolvable_as_input_error
from cmrep.progress import Listener, Progress, ignore_progress
from cmrep.reporting.pca_report import synthesized_model_contents, synthesized_surface_contents
from cmrep.stats.shape_space import SurfaceSpace
from cmrep.words import split_list


def synthesize(
    pca: ResultInput,
    output: PathLike | None = None,
    *,
    scores: str | Sequence[float] = (),
    nearest_valid: bool = False,
    progress: Listener | None = None,
) -> Result:
    """Makes the shape at given scores of a cohort's principal components.

    Parameters
    ----------
    pca
        A result of `pca`, or its folder.
    output
        The result folder. Without one, the result stays in memory.
    scores
        In standard deviations, from the first mode on.
    nearest_valid
        If that shape is not valid, make a valid one near it instead.
    progress
        Called with a `Progress`; it may raise `Cancelled`.

    Returns
    -------
    Result
        With the `boundary`; for cm-reps also `model`, `medial` and `spokes`. It is not `good` if the shape is invalid.

    Examples
    --------
    On the folder that the example of `pca` writes:

    >>> import cmrep
    >>> cmrep.synthesize("modes", scores=[1.5], nearest_valid=True).good
    True
    """
    check_output(output, "synthesize")
    listener = progress or ignore_progress
    listener(Progress("Solving", 0.0))
    try:
        values = [float(score) for score in split_list(scores)]
    except ValueError:
        raise InputError(f"The scores {scores} are not understood: give numbers, as in --scores=2,0,-1.5.") from None
    source = result_of(pca, "pca")
    space = read_shape_space(source)
    provenance = {
        "inputs": describe_shape_space(source),
        "settings": {"scores": values, "nearest_valid": nearest_valid},
    }
    if isinstance(space, SurfaceSpace):
        wanted_surface = space.surface_at(values)
        share = space.valid_share(np.array(values)) if nearest_valid else 1
        reached = (np.array(values) * share).tolist()
        contents = synthesized_surface_contents(space.surface_at(reached), wanted_surface, reached, provenance)
    else:
        with unsolvable_as_input_error("The model at these scores"):
            wanted = space.model_at(values)
            model = space.nearest_valid(values) if nearest_valid else wanted
        contents = synthesized_model_contents(model, wanted, provenance)
    return deliver(output, "synthesize", *contents)
