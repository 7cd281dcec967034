"""Settings for a process that does nothing but our jobs. A library must not make these in its caller's."""

import gc
import importlib.util
import sys

# The matrices here are too small to gain from BLAS threads, which only burn CPU time and fight other workers.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# scipy copies every public name of numpy, which would import these, and nothing here uses them.
_UNUSED_PACKAGES = ("numpy.f2py", "numpy.testing")
_HEAP_BYTES = 30 * 2**20


def prepare_process() -> None:
    """Call it once the BLAS threads are set. It gains most before scipy is imported."""
    # The libraries make many objects that live to the end, and searching them for cycles takes a tenth of a fast fit.
    gc.set_threshold(200_000)
    import numpy

    for name in _UNUSED_PACKAGES:
        spec = None if name in sys.modules else importlib.util.find_spec(name)
        if spec is not None and spec.loader is not None:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name.rpartition(".")[2], module)
    # Once glibc has freed a block so large, it keeps smaller ones for reuse instead of asking the system for each.
    numpy.empty(_HEAP_BYTES, numpy.uint8)
