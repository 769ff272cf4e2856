"""Cortical layers and depth profiles, from tissue fractions, labels or a result."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, TypeAlias

from ..base.errors import InputError
from ..derivatives.layers import CorticalLayers
from ..derivatives.result import Result
from ..derivatives.stored import Stored
from ..imageops.transform import Transform
from ..inputs.given import Inputs
from ..io import images
from ..io.images import ImageLike
from ..io.itk_transforms import read_transform
from ..io.orientation import required
from ..io.series import open_series
from ..io.sidecars import stem
from ..model.layers import check_layer_count
from ..model.scan import SURFACE_SPACES, as_names
from ..parcellation.layers import MeasuredHead, layers_of, sampled_layers
from ..parcellation.profiles import LayerVoxels
from ..parcellation.sampling import Sample
from ..thickness.layers import equivolume, rim
from .image_types import FirstImage, ImageT
from .thickness import cortex_of_fractions, cortex_of_labels

Files: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def cortical_layers(
    gm: FirstImage[ImageT] | None = None,
    wm: ImageLike | None = None,
    *,
    labels: FirstImage[ImageT] | None = None,
    label_order: str = "gm,wm,csf",
    result: Result | str | os.PathLike[str] | None = None,
    layers: int = 3,
    mask: ImageLike | None = None,
    sample: ImageLike | Iterable[ImageLike] | Mapping[str, ImageLike] = (),
    transform: Files | Mapping[str, Files] | None = None,
    surfaces: bool = True,
    output_spaces: str | Iterable[str] = (),
    orientation: str | None = None,
) -> CorticalLayers[ImageT]:
    """Equivolume layers (Waehnert 2014) along the Laplace streamlines, and images or series sampled in them.

    Parameters
    ----------
    gm, wm
        The fractions of grey and white matter of a whole brain or a slab, as for `laplacian_thickness`.
    labels, label_order
        Tissue labels or a LAYNII rim in their place, and the tissues of its labels from 1, or "laynii".
    result
        A result of `run` or its folder in their place. It adds meshes, regions, and the profile of its T1.
    layers
        How many layers of equal volume, from 1 to 100.
    mask
        With fractions or labels, measure only here.
    sample
        Images or 4-D series, on any grid. A dict names them. NaN is no value, and nor are the zeros that pad a slab,
        or a voxel that is zero throughout a series.
    transform
        For samples that are not in the anatomy's world coordinates: the file in ITK's format that resamples them onto
        the anatomy, as `antsApplyTransforms -i SAMPLE -r ANATOMY -t FILE` would. A list is a chain in that program's
        order, and "[FILE,1]" is an inverse. A dict gives samples their own, by name.
    surfaces
        Give meshes and vertex maps, if the result has surfaces.
    output_spaces
        Also give the vertex maps on "fsaverage" or "fsLR". They are always on fsaverage5 and the result's own spaces.
    orientation
        As for `run`, for a sample whose header leaves left and right in doubt.

    Returns
    -------
    CorticalLayers
        Its images are of the same class as the first argument.

    Examples
    --------
    >>> found = mp2cortex.cortical_layers(result="result", sample={"bold": "bold.nii.gz"}, transform="coreg.txt")
    >>> found.profiles.query("name == 'precentral' and image == 'T1'")
    >>> found.time_courses["bold"]["precentral_L_layer1"]
    """
    check_layer_count(layers)
    if sum(source is not None for source in (gm, labels, result)) != 1 or (gm is None) != (wm is None):
        raise InputError("give either the fractions of GM and WM, or labels, or a result")
    for space in (spaces := as_names(output_spaces)):
        if space not in SURFACE_SPACES:
            raise InputError(f"an output space of layers must be one of {', '.join(SURFACE_SPACES)}, not {space!r}")
    if spaces and (result is None or not surfaces):
        raise InputError("--output-spaces are for vertex maps, which need a result and its surfaces")
    named = _named(sample)
    transforms = _transforms(() if transform is None else transform, list(named))
    # Only a result names the sides.
    with required(orientation) if result is not None or orientation else nullcontext():
        samples = {name: Sample(open_series(image, name), transforms[name]) for name, image in named.items()}
    if result is not None:
        if mask is not None:
            raise InputError("a result has its own mask of the cortex: a mask goes with fractions or labels")
        head, prefix = _read_head(result)
        if spaces and not head.surfaces:
            raise InputError("--output-spaces are for vertex maps, and the result has no surfaces")
        head = replace(head, surfaces=head.surfaces if surfaces else {}, output_spaces=head.output_spaces + spaces)
        return CorticalLayers(layers_of(head, layers, samples), None, prefix)

    if gm is not None and wm is not None:
        first, cortex = gm, cortex_of_fractions(gm, wm, mask=mask)
    else:
        assert labels is not None
        first, cortex = labels, cortex_of_labels(labels, label_order, mask=mask)
    with cortex.named():
        depth, numbers = equivolume(cortex.gm, cortex.wm, layers, mask=cortex.mask, unknown=cortex.unknown)
    cortex.check_coverage(depth.data >= 0)
    lining = rim(cortex.gm, cortex.wm, depth, cortex.unknown)
    made = sampled_layers(depth, numbers, lining, layers, samples, LayerVoxels(numbers, layers))
    return CorticalLayers(made, first, Inputs(t1w=first).prefix)


def _read_head(result: Result | str | os.PathLike[str]) -> tuple[MeasuredHead, str]:
    """With the prefix of its files."""
    if isinstance(result, Result):
        return MeasuredHead.of(result.measurement), result.measurement.scan.prefix
    stored = Stored.at(result)
    stored.require_full("this")
    role = next(role for role in ("t1", "signal_t1w", "input_uni") if role in stored.provenance["volumes"])
    return MeasuredHead(
        gm=stored.volume("gm"),
        wm=stored.volume("wm"),
        segmentation=stored.segmentation(),
        unreliable=stored.optional("unreliable"),
        statistics=stored.statistics(),
        surfaces=stored.surfaces(),
        output_spaces=stored.options().output_spaces,
        images={"T1" if role == "t1" else "T1w": stored.volume(role)},
    ), stored.prefix


def _named(sample: ImageLike | Iterable[ImageLike] | Mapping[str, ImageLike]) -> dict[str, ImageLike]:
    """By the names of their files, or by their places in the list."""
    if not isinstance(sample, Mapping):
        single = isinstance(sample, str) or not isinstance(sample, Iterable) or hasattr(sample, "shape")
        given: list[Any] = [sample] if single else list(sample)  # type: ignore[arg-type]
        files = [images.file_of(image) for image in given]
        names = [stem(file) if file else f"image{place}" for place, file in enumerate(files, start=1)]
        # "T1" and "T1w" are a result's own.
        taken = [*names, "T1", "T1w"]
        sample = {
            name if taken.count(name) == 1 else f"{name}-{place}": image
            for place, (name, image) in enumerate(zip(names, given, strict=True), start=1)
        }
    return dict(sample)


def _transforms(given: Files | Mapping[str, Files], names: list[str]) -> dict[str, Transform]:
    """For each of the samples' names."""
    if isinstance(given, Mapping):
        if unknown := [name for name in given if name not in names]:
            raise InputError(f"there is a transform for {unknown[0]!r}, but the samples are {names}")
        return {name: read_transform(_listed(given.get(name, ()))) for name in names}
    files = _listed(given)
    if files and not names:
        raise InputError("--transform aligns the images of --sample, and none is given")
    chain = read_transform(files)
    if len(files) == len(names) > 1 and chain.inverse():
        raise InputError(
            f"all {len(files)} transforms would be applied in turn to each image. If that is meant, or if each image "
            "has its own, sample one image at a time"
        )
    return dict.fromkeys(names, chain)


def _listed(files: Files) -> list[str | os.PathLike[str]]:
    listed = list(files) if isinstance(files, list | tuple) else [files]
    for file in listed:
        if not isinstance(file, str | os.PathLike):
            raise InputError(
                f"a transform must be a file in ITK's format, not a {type(file).__name__}: see itk.transformwrite"
            )
    return listed  # type: ignore[return-value]
