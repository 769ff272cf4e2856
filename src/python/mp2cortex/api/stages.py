"""The stages of `run`, one function each. They read and check a user's images, and call what `pipeline.py` calls."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.execution import warn
from ..imageops.grids import resample
from ..imageops.matching import matched, on_grid
from ..inputs.given import Inputs
from ..inputs.protocol.metadata import ProtocolLike
from ..inputs.reading import read_scan
from ..inputs.segmentations import read_classes
from ..io import images
from ..io.images import ImageLike
from ..model.scan import Options, PartialVolumeModel, SurfaceThickness, TissueMeans, check_options
from ..model.volume import Volume
from ..parcellation.from_surfaces import check_atlases, main_atlas
from ..partial_volume.fractions import Fractions
from ..stages import anatomy as anatomy_stage
from ..stages import cortex as cortex_stage
from ..stages import fractions as fractions_stage
from ..stages import head as head_stage
from ..stages import whole_brain
from .image_types import FirstImage, ImageT
from .stage_results import Anatomy, Cortex, Head, TissueFractions
from .surfaces import Surfaces
from .thickness import read_fractions, require_unswapped

_Given = TypeVar("_Given")


def preprocess(
    uni: FirstImage[ImageT] | None = None,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    *,
    t1w: FirstImage[ImageT] | None = None,
    protocol: ProtocolLike = None,
    b1: ImageLike | None = None,
    mask: ImageLike | None = None,
    beta: float | None = None,
    **inputs: Any,
) -> Head[ImageT]:
    """The first stage of `run`: check a scan, put it on its working grid, and correct its bias and noise.

    Parameters
    ----------
    uni, inv1, inv2, t1w
        MP2RAGE, best with the magnitudes of both inversions; or a T1-weighted image.
    protocol
        A Protocol, or a file or dict of BIDS keys. What it lacks comes from the sidecars of images that are files.
    b1, mask, beta
        As for `run`.
    inputs
        The other arguments of `run` that name a scan's images or an atlas, such as `t1map`, `lesion` or `atlas`.

    Returns
    -------
    Head
        For `find_anatomy`.

    Examples
    --------
    >>> head = mp2cortex.preprocess("uni.nii.gz", "inv1.nii.gz", "inv2.nii.gz")
    """
    if inputs.get("labels") is not None:
        raise InputError("labels edit a whole `run`: among the stages, give them to `find_anatomy` as classes=")
    check_options(Options(beta=beta))
    given = Inputs(uni=uni, inv1=inv1, inv2=inv2, t1w=t1w, protocol=protocol, b1=b1, mask=mask, **inputs)
    return Head(head_stage.preprocess(read_scan(given), beta), given.main)


def find_anatomy(
    head: Head[ImageT], *, classes: ImageLike | None = None, label_order: str | None = None
) -> Anatomy[ImageT]:
    """The second stage of `run`: the brain mask, the tissue classes, the structures and the regions.

    Parameters
    ----------
    head
        From `preprocess`.
    classes
        Your own, in the place of the automatic ones: those of `segment`, or 1 GM, 2 WM, 3 CSF. With only those three,
        a voxel that we find mixed stays so if it holds your tissue.
    label_order
        For another program's classes: the tissues of its labels from 1, or its name, as for `run`.

    Returns
    -------
    Anatomy
        For `estimate_fractions` and `measure_thickness`, or for the filters.

    Examples
    --------
    >>> anatomy = mp2cortex.find_anatomy(mp2cortex.preprocess("uni.nii.gz", "inv1.nii.gz", "inv2.nii.gz"))
    """
    found = _expected(head, Head, "preprocess")._head
    own = None
    if classes is not None:
        # FreeSurfer's labels come on a grid of their own, and are resampled as they are read.
        is_working = matched(images.read_raw(classes, "the classes"), found.scan.grid)
        own = read_classes(classes, label_order, (found.scan if is_working else found.stored).grid)
        own = _on_working_grid(own, found, nearest=True)
    return Anatomy(anatomy_stage.find_anatomy(found, own), head)


def estimate_fractions(
    anatomy: Anatomy[ImageT], *, pv_model: PartialVolumeModel | None = None, tissue_means: TissueMeans = "laminar"
) -> TissueFractions[ImageT]:
    """The third stage of `run`: the share of GM, WM and CSF in each voxel (Duché 2017).

    Parameters
    ----------
    anatomy
        From `find_anatomy`.
    pv_model
        "bloch", "empirical" or "linear". By default, the first of these that the scan allows.
    tissue_means
        "laminar", "local" or "global".

    Returns
    -------
    TissueFractions
        On the working grid.

    Examples
    --------
    >>> gm, wm, csf = mp2cortex.estimate_fractions(anatomy)
    """
    check_options(options := Options(pv_model=pv_model, tissue_means=tissue_means))
    found = fractions_stage.estimate_fractions(_expected(anatomy, Anatomy, "find_anatomy")._anatomy, options)
    return TissueFractions(*map(anatomy.head._image, (found.gm, found.wm, found.csf)))


def measure_thickness(
    anatomy: Anatomy[ImageT],
    gm: ImageLike,
    wm: ImageLike,
    *,
    thickness_smoothing: bool = True,
    thickness: ImageLike | None = None,
) -> Cortex[ImageT]:
    """The fourth stage of `run`: cut out the cerebral cortex, and measure it along Laplace streamlines (Jones 2000).

    Parameters
    ----------
    anatomy
        From `find_anatomy`.
    gm, wm
        The fractions of the whole brain, from `estimate_fractions` or your own, as 0..1, 0..100 or 0..255. They are
        on the working grid or on the scan's.
    thickness_smoothing
        That of `laplacian_thickness`.
    thickness
        Your own map in mm, on either grid, to go into the table and onto the surfaces in the place of ours.

    Returns
    -------
    Cortex
        For `fit_surfaces` and `tabulate_regions`.

    Examples
    --------
    >>> cortex = mp2cortex.measure_thickness(anatomy, "gm.nii.gz", "wm.nii.gz")
    """
    found = _expected(anatomy, Anatomy, "find_anatomy")._anatomy
    gray, white = (_on_working_grid(part, found.head, nearest=False) for part in read_fractions(gm, wm))
    require_unswapped(gray, white)
    fractions = Fractions(
        gm=gray, wm=white, csf=gray.with_data(np.maximum(found.segmentation.mask.data - gray.data - white.data, 0))
    )
    if thickness is not None:
        own = _on_working_grid(images.read(thickness, "the thickness"), found.head, nearest=True)
        if own.data.min() < 0 or not own.data.any():
            raise InputError(f"{own.name} is no thickness: it is negative somewhere, or zero in the whole brain")
        found = replace(found, thickness=own)
    options = Options(thickness_smoothing=thickness_smoothing)
    return Cortex(cortex_stage.measure_thickness(found, gray, white, options), fractions, anatomy)


def fit_surfaces(
    cortex: Cortex[Any],
    *,
    csf_skeleton: bool = True,
    surface_thickness: SurfaceThickness = "streamline",
    surface_fwhm: float = 0.0,
) -> Surfaces:
    """The fifth stage of `run`: white and pial meshes (Kim and others 2005), aligned with fsaverage, and their maps.

    Where `run` goes on without surfaces, this raises ProcessingError.

    Parameters
    ----------
    cortex
        From `measure_thickness`.
    csf_skeleton, surface_thickness, surface_fwhm
        Those of `reconstruct_surfaces`.

    Returns
    -------
    Surfaces
        The hemispheres "L" and "R".

    Examples
    --------
    >>> surfaces = mp2cortex.fit_surfaces(cortex)
    """
    options = Options(csf_skeleton=csf_skeleton, surface_thickness=surface_thickness, surface_fwhm=surface_fwhm)
    check_options(options)
    anatomy = _expected(cortex, Cortex, "measure_thickness").anatomy._anatomy
    if anatomy.segmentation.is_slab:
        raise InputError("surfaces need a whole brain, and the mask is a slab")
    atlas = main_atlas(anatomy.head.scan)
    names = atlas.names if atlas else anatomy.segmentation.region_names
    return Surfaces(cortex_stage.fit_surfaces(anatomy, cortex._cortex, options), names, anatomy.head.stored.grid)


def tabulate_regions(cortex: Cortex[Any], surfaces: Surfaces | None = None) -> pd.DataFrame:
    """The sixth stage of `run`: its table by region, which leaves out unreliable cortex.

    Parameters
    ----------
    cortex
        From `measure_thickness`.
    surfaces
        From `fit_surfaces`. With them the regions come through the sphere, and have areas. Without them the table is
        that of `run(surfaces=False)`.

    Returns
    -------
    pandas.DataFrame
        As `Result.statistics`.

    Examples
    --------
    >>> table = mp2cortex.tabulate_regions(cortex, surfaces)
    """
    anatomy = _expected(cortex, Cortex, "measure_thickness").anatomy._anatomy
    meshes = {} if surfaces is None else dict(_expected(surfaces, Surfaces, "fit_surfaces"))
    check_atlases(anatomy.head.scan, options := Options(surfaces=bool(meshes)))
    return cortex_stage.tabulate_regions(anatomy, cortex._cortex, meshes, options)[1].statistics


def label_volumes(cortex: Cortex[ImageT]) -> tuple[ImageT, pd.DataFrame]:
    """The last stage of `run`: the structures of the brain in FreeSurfer's numbers, and their volumes.

    Parameters
    ----------
    cortex
        From `measure_thickness`, for its fractions and its own volume.

    Returns
    -------
    tuple
        As `Result.aseg`, but on the working grid; and as `Result.volumes`.

    Examples
    --------
    >>> aseg, volumes = mp2cortex.label_volumes(cortex)
    """
    anatomy = _expected(cortex, Cortex, "measure_thickness").anatomy._anatomy
    statistics = cortex._cortex.parted(anatomy.segmentation, {}, {}).statistics
    aseg, volumes = whole_brain.label_volumes(anatomy, cortex._fractions, statistics)
    if aseg is None or volumes is None:
        raise InputError("the structures need a whole brain, and the mask is a slab")
    return cortex.anatomy.head._image(aseg), volumes


def _expected(given: _Given, kind: type, maker: str) -> _Given:
    if not isinstance(given, kind):
        raise InputError(f"this stage takes the {kind.__name__} that `{maker}` returns, not {type(given).__name__}")
    return given


def _on_working_grid(volume: Volume, head: head_stage.Head, *, nearest: bool) -> Volume:
    """From that grid or from the scan's own, in any axis order."""
    grid = head.scan.grid
    if same := matched(volume, grid):
        return same
    whole = on_grid(volume, head.stored.grid).canonical()
    if not head.is_zero_filled:
        return head.frames.crop(whole)
    sizes = " x ".join(f"{size:.3g}" for size in grid.spacing)
    warn(f"the scan was filled with zeros, so {volume.name} is resampled to the {sizes} mm that were acquired")
    return resample(whole, grid, nearest=nearest)
