"""One scan from its images to its result."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .. import pipeline
from ..base import execution
from ..base.progress import listening, printer
from ..base.threads import threads as using_threads
from ..derivatives.result import Result
from ..inputs.discovery import with_folder
from ..inputs.given import Inputs
from ..inputs.protocol.metadata import ProtocolLike
from ..inputs.reading import read_scan
from ..io.images import ImageLike
from ..io.output import PathLike
from ..model.scan import Options, PartialVolumeModel, SurfaceThickness, TissueMeans, as_names, check_options
from .image_types import FirstImage, ImageT


def run(
    *,
    uni: FirstImage[ImageT] | None = None,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    inv1_phase: ImageLike | None = None,
    inv2_phase: ImageLike | None = None,
    inv1_imaginary: ImageLike | None = None,
    inv2_imaginary: ImageLike | None = None,
    inv2_late: ImageLike | None = None,
    t1w: FirstImage[ImageT] | None = None,
    t1map: FirstImage[ImageT] | None = None,
    folder: PathLike | None = None,
    protocol: ProtocolLike = None,
    b1: ImageLike | None = None,
    b1_nominal: float | None = None,
    mask: ImageLike | None = None,
    labels: ImageLike | None = None,
    lesion: ImageLike | None = None,
    label_order: str = "gm,wm,csf",
    atlas: ImageLike | None = None,
    atlas_names: PathLike | dict[int, str] | None = None,
    atlas_space: str | None = None,
    orientation: str | None = None,
    pv_model: PartialVolumeModel | None = None,
    tissue_means: TissueMeans = "laminar",
    beta: float | None = None,
    thickness_smoothing: bool = True,
    surfaces: bool = True,
    csf_skeleton: bool = True,
    surface_thickness: SurfaceThickness = "streamline",
    surface_fwhm: float = 0.0,
    layers: int | None = None,
    freesurfer: bool = False,
    for_fmriprep: bool = False,
    slim: bool = False,
    output_spaces: str | Sequence[str] = (),
    parcellations: str | Sequence[str] = (),
    threads: int | None = None,
    progress: bool | Callable[[str], None] = True,
) -> Result[ImageT]:
    """Measure the cortex of one head, in memory. `Result.save` writes the result.

    Give `uni`, best with `inv1` and `inv2`; or `t1map`; or `t1w`; or a `folder`.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales. Without it, it is computed from the two inversions.
    inv1, inv2
        Their magnitudes; or without `uni`, complex images, or the real parts.
    inv1_phase, inv2_phase, inv1_imaginary, inv2_imaginary
        Without `uni`, the phases of the magnitudes or the imaginary parts.
    inv2_late
        The magnitude of the last of several echoes of INV2, which tells dura from cortex.
    t1w
        A T1-weighted image, in place of MP2RAGE.
    t1map
        A T1 map in s or ms, or an R1 map, in place of UNI.
    folder
        One that holds one scan, as images or as DICOM.
    protocol
        A Protocol, or a file or dict of BIDS keys. What it lacks comes from the sidecars of the images. Without a whole
        protocol there is no T1 map.
    b1, b1_nominal
        A B1+ map on any grid, and its value at the nominal flip angle.
    mask, labels, atlas
        Your own brain mask, tissue classes and regions. An atlas on fsaverage or fsLR is the path of an .annot,
        .label.gii or .dlabel.nii file.
    lesion
        The mask of any lesions. They count as white matter, and cortex that they reach is not measured.
    label_order
        The tissues of the labels from 1, or their program: "fsl", "ants", "spm", "laynii" or "freesurfer".
    atlas_names, atlas_space
        A table or a dict of the atlas's names; and "scan" or "mni".
    orientation
        For a header that leaves left and right in doubt: "sform" or "qform", whichever is right; or if it has neither,
        where the voxel axes point, such as "LAS".
    pv_model
        "bloch", "empirical" or "linear". By default, the first of these that the input allows.
    tissue_means
        "laminar", "local" or "global".
    beta
        That of `robust_combination`.
    thickness_smoothing
        That of `laplacian_thickness`.
    surfaces
        Make meshes, and take the regions from them.
    csf_skeleton, surface_thickness, surface_fwhm
        Those of `reconstruct_surfaces`.
    layers
        Also divide the cortex into so many equivolume layers.
    parcellations
        Further atlases, such as "destrieux", "schaefer400" or "glasser".
    freesurfer, slim, output_spaces
        What `Result.save` writes: a FreeSurfer subject too; only what can be shared; also maps on "fsaverage" or
        "fsLR", or volumes in "MNI152NLin2009aSym".
    for_fmriprep
        `Result.save` also writes all that fMRIPrep's `--derivatives` needs of the anatomy.
    threads
        By default, the cores that this process may use.
    progress
        Print the name of each stage to standard error as it starts; or a function to call with that name.

    Returns
    -------
    Result
        Its images are of the same class as the first one given.

    Examples
    --------
    >>> result = mp2cortex.run(uni="uni.nii.gz", inv1="inv1.nii.gz", inv2="inv2.nii.gz", surfaces=False)
    >>> result.save("out")
    """
    inputs = Inputs(
        uni=uni,
        inv1=inv1,
        inv2=inv2,
        inv1_phase=inv1_phase,
        inv2_phase=inv2_phase,
        inv1_imaginary=inv1_imaginary,
        inv2_imaginary=inv2_imaginary,
        inv2_late=inv2_late,
        t1w=t1w,
        t1map=t1map,
        protocol=protocol,
        b1=b1,
        b1_nominal=b1_nominal,
        mask=mask,
        labels=labels,
        lesion=lesion,
        label_order=label_order,
        atlas=atlas,
        atlas_names=atlas_names,
        atlas_space=atlas_space,
        orientation=orientation,
    )
    options = Options(
        pv_model=pv_model,
        tissue_means=tissue_means,
        beta=beta,
        thickness_smoothing=thickness_smoothing,
        surfaces=surfaces,
        csf_skeleton=csf_skeleton,
        surface_thickness=surface_thickness,
        surface_fwhm=surface_fwhm,
        layers=layers,
        freesurfer=freesurfer,
        for_fmriprep=for_fmriprep,
        slim=slim,
        output_spaces=as_names(output_spaces),
        parcellations=as_names(parcellations),
    )
    listener = progress if callable(progress) else printer() if progress else None
    with using_threads(threads), listening(listener), execution.recording():
        return measure(with_folder(inputs, folder), options)


def measure(inputs: Inputs, options: Options) -> Result:
    """Read, check and measure one scan."""
    check_options(options)
    with execution.recording():
        return Result(pipeline.process(read_scan(inputs), options), like=inputs.main)
