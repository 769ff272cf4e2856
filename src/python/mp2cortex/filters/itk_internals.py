"""Every use of what the `itk` package does not make public. Any of it may go in a later version of that package."""

from types import FrameType
from typing import Any

from ..base.errors import ProcessingError

#: What a port needs of `itk.PyImageFilter`, besides `__New_orig__`. Early versions lack the public callback too.
_METHODS = ("_SetSelf", "SetPyGenerateOutputInformation", "SetPyGenerateData")


def new_port(dimension: int) -> Any:
    """An `itk.PyImageFilter` of float32 images that its callbacks cannot outlive.

    The public `New()` gives the callbacks the filter's Python proxy, which they do not keep alive.
    """
    import itk

    image = itk.Image[itk.F, dimension]
    try:
        kind = itk.PyImageFilter[image, image]
    except AttributeError as error:
        raise _unsupported(["PyImageFilter"]) from error
    # The constructor must be the class's own: an inherited one makes an object of the base class.
    missing = [] if "__New_orig__" in vars(kind) else ["__New_orig__"]
    missing += [name for name in _METHODS if not hasattr(kind, name)]
    if missing:
        raise _unsupported([f"PyImageFilter.{name}" for name in missing])
    port = kind.__New_orig__()
    # What the callbacks are given. The port does not keep it alive, so it must be something that never goes.
    port._SetSelf(Ellipsis)
    return port


def reset_pipeline_of(caller: FrameType | None) -> None:
    """If `caller` is a method of an ITK filter, such as a writer's Update(), clear the marks of that failed update.

    This rests on SWIG's proxies being Python functions of modules in `itk`. If they are not, it does nothing.
    """
    if caller and caller.f_globals.get("__name__", "").startswith("itk."):
        getattr(caller.f_locals.get("self"), "ResetPipeline", lambda: None)()


def _unsupported(missing: list[str]) -> ProcessingError:
    import itk

    return ProcessingError(
        f"mp2cortex.filters cannot work with itk {itk.__version__}, which lacks {', '.join(missing)}: "
        "pip install 'itk==5.4.*', or use the functions of mp2cortex, which take an itk.Image of any version"
    )
