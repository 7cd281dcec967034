"""A model as JSON values, for previews and for Slicer scenes."""

from typing import Any

import numpy as np

from cmrep.errors import InputError
from cmrep.medial.model import Model
from cmrep.version import PRODUCT

FORMAT_VERSION = 1


def model_to_json(model: Model) -> dict[str, Any]:
    arrays = {name: getattr(model, name).tolist() for name in ("points", "faces", "rho", "tau")}
    scalars = {name: getattr(model, name) for name in ("level", "mirrored", "scheme", "credit")}
    return {"format_version": FORMAT_VERSION, **arrays, **scalars}


def model_from_json(values: dict[str, Any]) -> Model:
    if values["format_version"] > FORMAT_VERSION:
        raise InputError(f"The model was stored by a newer version of {PRODUCT}: upgrade to use it.")
    points, rho, tau = (np.array(values[name], float) for name in ("points", "rho", "tau"))
    scalars = {name: values[name] for name in ("level", "mirrored", "scheme", "credit")}
    return Model(points, np.array(values["faces"], np.int64), rho, tau, **scalars)
