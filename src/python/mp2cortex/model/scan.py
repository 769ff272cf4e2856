"""What goes into the pipeline: one checked scan, and the user's choices."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, get_args

from ..base.errors import InputError
from .layers import check_layer_count
from .protocol import Mp2rageParameters
from .volume import Array, Volume

#: A scanner stores U = -0.5 as 0 and U = 0.5 as this.
SCANNER_MAX = 4095

PartialVolumeModel = Literal["bloch", "empirical", "linear"]
TissueMeans = Literal["laminar", "local", "global"]
SurfaceThickness = Literal["streamline", "linked", "closest"]

#: TemplateFlow's name for the template.
TEMPLATE_SPACE = "MNI152NLin2009aSym"
#: The standard meshes. Maps on the first are always written.
SURFACE_SPACES = ("fsaverage5", "fsaverage", "fsLR")
#: The vertices in a hemisphere of each mesh that an atlas may be on.
VERTICES = {"fsaverage5": 10242, "fsaverage6": 40962, "fsaverage": 163842, "fsLR": 32492}
#: The cortical atlases that are shipped. The first gives the regions, unless the user has their own.
PARCELLATIONS = ("desikan", "destrieux", "glasser", "schaefer100", "schaefer200", "schaefer400", "schaefer600")


@dataclass(frozen=True, kw_only=True)
class Atlas:
    """A user's own regions."""

    labels: Volume
    names: dict[int, str]
    space: Literal["scan", "mni"]


@dataclass(frozen=True, kw_only=True)
class SurfaceAtlas:
    """Regions on a standard mesh."""

    #: One of `VERTICES`.
    space: str
    #: "L" and "R" -> a key of `names` at every vertex.
    labels: dict[str, Array]
    #: label -> (name, "L" or "R")
    names: dict[int, tuple[str, str]]


@dataclass(frozen=True, kw_only=True)
class Scan:
    """One head, with either `uni` or `t1w`. Every volume but an atlas is on the grid of that image."""

    #: From -0.5 to 0.5.
    uni: Volume | None = None
    #: Magnitudes.
    inv1: Volume | None = None
    inv2: Volume | None = None
    #: The magnitude of a later echo of the second inversion, on the scale of `inv2`.
    inv2_late: Volume | None = None
    #: The transmit field, with 1 as nominal, and without holes.
    b1: Volume | None = None
    protocol: Mp2rageParameters | None = None
    t1w: Volume | None = None
    #: Seconds. If the scan was given as this map, `uni` was made from it.
    t1map: Volume | None = None
    #: Whether the main image was given as the robust combination. With `inv1` and `inv2`, reading has undone that.
    denoised: bool = False

    #: The user's own brain mask (non-zero inside), tissue labels (1 GM, 2 WM, 3 CSF) and regions.
    mask: Volume | None = None
    labels: Volume | None = None
    atlas: Atlas | None = None
    surface_atlas: SurfaceAtlas | None = None
    #: uint8: 1 in a lesion. It may be empty.
    lesion: Volume | None = None

    #: How output files start, such as "sub-01_ses-2".
    prefix: str = "sub-scan"
    #: role -> file, for the inputs that came from files.
    sources: dict[str, str] = field(default_factory=dict)

    @property
    def grid(self) -> Volume:
        """The main image, whose grid the results share."""
        image = self.uni or self.t1w
        assert image is not None
        return image

    @property
    def has_dark_air(self) -> bool:
        """Whether the main image is still denoised, and so too dark where the signal is weak."""
        return self.denoised and self.inv1 is None

    @property
    def form(self) -> str:
        """The images that were given, such as "uni+inv1+inv2", "uniden", "t1map" or "t1w"."""
        main = "t1w" if self.t1w else "t1map" if self.t1map else "uniden" if self.denoised else "uni"
        return "+".join([main, *(role for role in ("inv1", "inv2") if getattr(self, role))])


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to measure."""

    #: None chooses: "bloch" for MP2RAGE, "empirical" when it has no protocol, "linear" for T1w.
    pv_model: PartialVolumeModel | None = None
    tissue_means: TissueMeans = "laminar"
    #: Of the robust combination. None chooses it from the noise.
    beta: float | None = None
    #: Give each voxel the robust mean length of the streamlines around it, in place of the length of its own.
    thickness_smoothing: bool = True
    surfaces: bool = True
    #: Open buried sulci with the skeleton of partial-volume CSF when placing the pial surface.
    csf_skeleton: bool = True
    #: Thickness at a vertex: its Laplace streamline, its link from white to pial, or the mean closest distance.
    surface_thickness: SurfaceThickness = "streamline"
    #: Smooth thickness, T1 and the grey-to-white ratio along the surface by this FWHM, in mm.
    surface_fwhm: float = 0.0
    #: Divide the cortex into this many layers of equal volume.
    layers: int | None = None
    #: Also write a FreeSurfer subject.
    freesurfer: bool = False
    #: Also write what fMRIPrep's --derivatives needs. With surfaces, that includes the FreeSurfer subject.
    for_fmriprep: bool = False
    #: Save only the tables, the thickness maps, the labels and a report without the face.
    slim: bool = False
    #: Further spaces to write in: of `SURFACE_SPACES` for the vertex maps, and `TEMPLATE_SPACE` for the volumes.
    output_spaces: tuple[str, ...] = ()
    #: Further atlases to tabulate, of `PARCELLATIONS`.
    parcellations: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # JSON gives lists. Neither the order nor a repetition changes the result, so they do not change the options.
        for name in ("output_spaces", "parcellations"):
            object.__setattr__(self, name, as_names(getattr(self, name)))
        if self.for_fmriprep and self.surfaces:
            object.__setattr__(self, "freesurfer", True)


def as_names(given: str | Iterable[str]) -> tuple[str, ...]:
    """One name or several, sorted and each once."""
    return (given,) if isinstance(given, str) else tuple(sorted(set(map(str, given))))


def check_options(options: Options) -> None:
    """Raise InputError for a choice that does not exist."""
    choices = {"pv_model": PartialVolumeModel, "tissue_means": TissueMeans, "surface_thickness": SurfaceThickness}
    for name, kind in choices.items():
        if (value := getattr(options, name)) not in (*get_args(kind), getattr(Options, name)):
            raise InputError(f"{name} must be one of {', '.join(get_args(kind))}, not {value!r}")
    for name in ("beta", "surface_fwhm"):
        if not 0 <= (value := getattr(options, name) or 0) < math.inf:
            raise InputError(f"{name} must be zero or more, not {value}")
    if options.slim and (options.for_fmriprep or options.freesurfer):
        other = "--for-fmriprep" if options.for_fmriprep else "--freesurfer"
        raise InputError(f"--slim saves no images or meshes: leave out either it or {other}")
    if options.layers is not None:
        check_layer_count(options.layers)
    if options.freesurfer and not options.surfaces:
        raise InputError("--freesurfer saves surfaces: leave out either it or --no-surfaces")
    for name in options.parcellations:
        if name not in PARCELLATIONS:
            raise InputError(
                f"a parcellation must be one of {', '.join(PARCELLATIONS)}, not {name!r}. Give any other, such as "
                "another size of Schaefer's, as --atlas with its .annot, .label.gii or .dlabel.nii file"
            )
        if name != PARCELLATIONS[0] and not options.surfaces:
            raise InputError(f"the parcellation {name} needs surfaces: leave out either it or --no-surfaces")
    for space in options.output_spaces:
        if space not in (known := (*SURFACE_SPACES, TEMPLATE_SPACE)):
            raise InputError(f"an output space must be one of {', '.join(known)}, not {space!r}")
        if space in SURFACE_SPACES and not options.surfaces:
            raise InputError(f"the output space {space} needs surfaces: leave out either it or --no-surfaces")
