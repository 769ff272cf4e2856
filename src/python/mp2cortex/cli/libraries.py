"""Settings that must be made before NumPy and nibabel load."""

import importlib
import os
import sys

from ..base.cores import available_cores


def set_up_libraries(count: int | None) -> None:
    """Limit the pools of NumPy and SciPy to `count` threads. They size them as they load."""
    if "numpy" not in sys.modules:
        if count is not None:
            os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count)))
        else:
            # Both libraries fall back on this one, so a user's own settings still hold.
            os.environ.setdefault("OMP_NUM_THREADS", str(available_cores()))
        # By default each of OpenBLAS's threads keeps a core busy for a tenth of a second after its work.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "16")
        # The heap is kept, so each page is touched only once. On a virtual machine a huge page can cost four times
        # as much as its small ones, and they saved no measurable time in the stages.
        os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    _load_nibabel()


def _load_nibabel() -> None:
    """Without pydicom, which takes it longer than all else, and serves only a header extension that we do not read."""
    if "nibabel" not in sys.modules and "pydicom" not in sys.modules:
        sys.modules["pydicom"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("nibabel")
        finally:
            del sys.modules["pydicom"]
