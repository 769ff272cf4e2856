"""From what a user gives to one checked Scan. Every refusal of the input comes from here, before any work."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.execution import doubt, note, pass_over, stage, warn
from ..imageops.matching import matched
from ..imageops.morphology import components
from ..io import dicom, images, orientation
from ..io.images import read_header
from ..io.sidecars import stem
from ..model.brain import COARSEST_VOXEL, SMALLEST_BRAIN
from ..model.scan import SCANNER_MAX, Scan
from ..model.volume import Volume
from . import appearance, denoised, distortion
from .atlases import read_atlas
from .discovery import plain_uni_beside
from .discovery.ranking import is_enhanced
from .discovery.recognition import recognise
from .echoes import read_late_echo, read_weighted
from .given import SIGNALS, Inputs
from .mp2rage import DenoisedError, says_t1_map
from .protocol.metadata import IncompleteProtocolError, Protocol, given_values, read_protocol
from .segmentations import read_labels, read_lesion, read_mask
from .signals import read_signals
from .surface_atlases import is_surface_atlas, read_surface_atlas
from .t1_maps import as_uni, read_t1_map
from .transmit import b1_from_raw, read_b1
from .uni import ScaleError, on_unit_scale

#: Litres. The largest skulls hold a little over two, and a whole head is more than this.
_LARGEST_MASK = 3.0
#: Voxels. Even in a UNI of whole numbers, so many neighbours are never all zero by chance.
_SMALLEST_HOLE = 10
_NO_T1 = "there will be no T1 map, which needs the plain UNI, or INV1 and INV2"


def read_scan(inputs: Inputs) -> Scan:
    """Read and check everything that was given for one scan."""
    _check_combination(inputs)
    with stage("read the images"), orientation.required(inputs.orientation):
        inputs, scan = read_images(inputs)
        _note_distortion(inputs)
        grid = scan.grid
        if inputs.main is not None and (file := images.file_of(inputs.main)) and is_enhanced(recognise(file)):
            doubt(
                "Contrast agent",
                f"{grid.name} was taken after a contrast agent, as its name or sidecar says. Enhanced vessels and "
                "meninges hide the pial boundary: measure the plain scan if there is one",
            )
        if inputs.mask is None and inputs.labels is None:
            _check_extent(grid)
        if max(grid.spacing) > COARSEST_VOXEL and min(grid.shape) > 1:
            warn(f"{grid.name} has voxels of up to {max(grid.spacing):.3g} mm, too coarse for a reliable thickness")
        scan = _with_protocol(scan, inputs)
        if inputs.mask is not None:
            scan = replace(scan, mask=read_mask(inputs.mask, grid))
        if inputs.labels is not None:
            scan = replace(scan, labels=read_labels(inputs.labels, inputs.label_order, grid))
        if inputs.lesion is not None:
            scan = replace(scan, lesion=read_lesion(inputs.lesion, grid))
        _check_own(scan)
        if is_surface_atlas(inputs):
            scan = replace(scan, surface_atlas=read_surface_atlas(inputs))
        elif inputs.atlas is not None:
            scan = replace(scan, atlas=read_atlas(inputs.atlas, inputs.atlas_names, inputs.atlas_space, grid))
        # A result outlives the call, and must not change if the caller reuses an image's memory.
        copies = {
            role: volume.with_data(volume.data.copy(order="F"))
            for role in ("uni", "inv1", "inv2", "inv2_late", "t1w", "b1")
            if (volume := getattr(scan, role)) and not isinstance(getattr(inputs, role), str | Path | None)
        }
        sources = {role: _source(file, inputs.folder) for role, file in inputs.files().items()}
        return replace(scan, **copies, prefix=inputs.prefix, sources=sources)


def _source(file: Path, folder: Path | None) -> str:
    """A file that was converted from DICOM does not last, so its folder and series stand for it."""
    converted = folder is not None and dicom.is_converted(file)
    return f"{Path(folder or '').absolute()} (series {file.stem})" if converted else str(file.absolute())


def _check_combination(inputs: Inputs) -> None:
    given = inputs.images().keys()
    signals = [role.replace("_", "-") for role in given if role.startswith(("t1", "uni", "inv", "b1"))]
    if len(signals) > 1 and signals[0] in ("t1w", "t1map"):
        raise InputError(f"--{signals[0]} is measured on its own: leave out either it or --{signals[1]}")
    if not given & {"uni", "t1w", "t1map"} and not given >= {"inv1", "inv2"}:
        raise InputError(
            "there is no scan to measure: give --uni (best with --inv1 and --inv2), --t1map, --t1w or --folder"
        )
    for option, needed in (
        ("inv2_late", "inv2"),
        ("b1_nominal", "b1"),
        ("atlas_names", "atlas"),
        ("atlas_space", "atlas"),
    ):
        if getattr(inputs, option) is not None and needed not in given:
            raise InputError(f"--{option.replace('_', '-')} needs --{needed}")


def _check_extent(grid: Volume) -> None:
    extent = np.multiply(grid.shape, grid.spacing)
    if extent.min() < SMALLEST_BRAIN:
        raise InputError(
            f"{grid.name} covers only {' x '.join(f'{size:.3g}' for size in extent)} mm, but `run` needs a whole brain "
            "or --mask. `denoise`, `t1map` and `thickness` work on any slab or slice"
        )


def _check_own(scan: Scan) -> None:
    if scan.mask is None:
        return
    inside = scan.mask.data > 0
    if (litres := np.count_nonzero(inside) * scan.mask.voxel_volume / 1e6) > _LARGEST_MASK:
        raise InputError(f"{scan.mask.name} covers {litres:.1f} litres, far more than a brain: is it inverted?")
    if scan.labels is not None and not np.bincount(scan.labels.data[inside], minlength=3)[1:3].all():
        raise InputError(f"{scan.mask.name} leaves out all the GM or all the WM of {scan.labels.name}")


def _note_distortion(inputs: Inputs) -> None:
    signals = {role: image for role, image in inputs.images().items() if role in ("t1w", "t1map", *SIGNALS)}
    found = {}
    for role, image in signals.items():
        # A scan whose protocol is given needs no sidecar, so a damaged one must not stop it.
        with suppress(InputError):
            found[role] = distortion.correction(images.sidecar_of(image))
    known = (entry for entry in found.values() if entry[0] != distortion.UNKNOWN)
    note(distortion.PARAMETER, *next(known, (distortion.UNKNOWN, "default")))
    distortion.warn_if_mixed((role.upper(), kind) for role, (kind, _) in found.items())


def read_images(inputs: Inputs) -> tuple[Inputs, Scan]:
    """The inputs that are used in the end, and their signals alone."""
    if inputs.t1map is None:
        return _read_mp2rage(inputs) if inputs.t1w is None else _read_weighted(inputs)
    t1 = read_t1_map(inputs.t1map)
    protocol = _helpful_protocol(replace(inputs, uni=inputs.t1map), t1)
    return inputs, Scan(uni=as_uni(t1, protocol), t1map=t1, protocol=protocol)


def _read_weighted(inputs: Inputs) -> tuple[Inputs, Scan]:
    """Like `_read_mp2rage`, for what is given or named as T1w."""
    assert inputs.t1w is not None
    volume = _read_t1w(inputs.t1w, inputs.t1w_echoes)
    plain, on_scale = False, denoised.has_scale_of_uni(volume)
    if on_scale or appearance.has_grey_air(volume):
        with suppress(ScaleError):
            plain = appearance.has_air_of_uni(on_unit_scale(volume)[0])
    if plain or (on_scale and _is_called_uni(inputs.t1w)):
        sign = "has the noisy background of a UNI" if plain else "is of MP2RAGE, as its name or sidecar says"
        warn(f"{volume.name} is given or named as T1w, but {sign}: it is read as UNI")
        return _read_mp2rage(replace(inputs, uni=inputs.t1w, t1w=None), was_t1w=True)
    return _read_unscaled(inputs, inputs.t1w, volume)


def _is_called_uni(image: images.ImageLike) -> bool:
    file = images.file_of(image)
    return file is not None and recognise(file).kind in ("uni", "denoised")


def _read_unscaled(inputs: Inputs, image: images.ImageLike, volume: Volume) -> tuple[Inputs, Scan]:
    """A T1-weighted image on none of UNI's scales, which is measured alone."""
    needless = ("inv1", "inv2", "inv2_late", "b1")
    _pass_over(inputs, needless, "it needs a UNI on its own scale, and there is none")
    inputs = replace(inputs, uni=None, t1w=None, inv1=None, inv2=None, inv2_late=None, b1=None, b1_raw=())
    if appearance.has_grey_air(volume):
        doubt(
            "Kind of image",
            f"{volume.name} has a grey background: if it is a UNI, give it on its own scale, such as 0..4095",
        )
    elif _is_called_uni(image):
        if uni := denoised.rescaled(volume):
            doubt(
                "Scale of UNI",
                f"{volume.name} is a UNI that has lost its scale: white matter gets its usual level, and {_NO_T1}",
            )
            return replace(inputs, uni=image), Scan(uni=uni, denoised=True)
        doubt(
            "Kind of image",
            f"{volume.name} is called MP2RAGE, but has neither the scale nor the even white matter of a UNI",
        )
    if suspect := denoised.has_ceiling_of_uni(volume):
        doubt(
            "Kind of image",
            f"{volume.name} has the values of a denoised UNI, but is not called one, so it is measured as T1w. If it "
            "is one, give it as --uni: as T1w its thickness can be 0.3 mm off",
        )
    return replace(inputs, t1w=image), Scan(t1w=volume, denoised=suspect)


def _read_t1w(image: images.ImageLike, echoes: tuple[Path, ...] = ()) -> Volume:
    volume = read_weighted(image, echoes)
    if (low := volume.data.min()) == volume.data.max():
        raise InputError(f"{volume.name} is all zeros" if low == 0 else f"{volume.name} is {low:g} everywhere")
    if np.all((volume.data == low) | (volume.data == volume.data.max())):
        raise InputError(f"{volume.name} has only two values: it is a mask, and no T1-weighted image")
    if says_t1_map(stem(images.file_of(image) or Path()), images.sidecar_of(image)):
        if not appearance.is_t1_weighted(volume):
            raise InputError(f"{volume.name} is a T1 map, as its name or sidecar says: give it as --t1map")
        warn(f"{volume.name} is called a T1 map, but its white matter is bright: it is read as T1-weighted")
    return volume


def _read_mp2rage(inputs: Inputs, *, was_t1w: bool = False) -> tuple[Inputs, Scan]:
    """The images, and the inputs that they came from in the end."""
    is_denoised = False
    try:
        uni, magnitude1, magnitude2 = read_signals(**{role: getattr(inputs, role) for role in SIGNALS})
    except ScaleError:
        if inputs.uni is None or not (was_t1w or stem(images.file_of(inputs.uni) or Path()).endswith("_T1w")):
            raise
        return _read_unscaled(inputs, inputs.uni, _read_t1w(inputs.uni))
    except DenoisedError as error:
        assert inputs.uni is not None
        uni, magnitude1, magnitude2, is_denoised = error.uni, error.inv1, error.inv2, True
        file = None if was_t1w else inputs.files().get("uni")
        if file and (plain := plain_uni_beside(file)) and matched(read_header(plain), uni):
            warn(f"{uni.name} {error.reason}: the plain UNI beside it, {plain.name}, is used")
            pass_over(file.absolute(), "the plain UNI is used. To measure this one, give it as --t1w")
            return _read_mp2rage(replace(inputs, uni=plain))
        counts = uni.with_data((uni.data + np.float32(0.5)) * np.float32(SCANNER_MAX))
        if magnitude1 and magnitude2 and (undone := denoised.restored(uni, magnitude1, magnitude2)):
            warn(f"{uni.name} {error.reason}: the plain UNI is restored from it, INV1 and INV2")
            uni = undone
        elif denoised.has_scale_of_uni(counts):
            warn(f"{uni.name} {error.reason}: it is measured as MP2RAGE, but {_NO_T1}")
            if magnitude2:
                _pass_over(inputs, ("inv1",), "the denoised UNI does not follow from it and INV2")
            magnitude1 = None
        else:
            doubt("Kind of image", f"{uni.name} {error.reason}, and its white matter is not at a UNI's level")
            return _read_unscaled(inputs, inputs.uni, counts)
    if all((slab == uni.source[0, 0, 0]).all() for slab in uni.slabs()):
        raise InputError(f"{uni.name} has the same value everywhere")
    if magnitude2 is None:
        magnitude1 = None
        _pass_over(inputs, ("inv1",), "INV1 is of no use without --inv2")
    if magnitude1 is None and not is_denoised:
        lost = "without INV1" if magnitude2 else "without INV2 the brain mask comes from UNI alone, and"
        warn(f"{lost} a very long T1, as of CSF, can read too short")
    if (late := magnitude2 and read_late_echo(inputs, magnitude2)) is None:
        _pass_over(inputs, ("inv2_late",), "it is no usable echo of INV2")
        inputs = replace(inputs, inv2_late=None)
    return inputs, Scan(
        uni=_with_dark_surround(uni), inv1=magnitude1, inv2=magnitude2, inv2_late=late, denoised=is_denoised
    )


def _pass_over(inputs: Inputs, roles: tuple[str, ...], reason: str) -> None:
    for role, file in inputs.files().items():
        if role.partition("_raw")[0] in roles:
            pass_over(_source(file, inputs.folder), reason)


def _with_dark_surround(uni: Volume) -> Volume:
    """On the scale from -0.5, masking leaves the air at 0, a value of tissue. Make it -0.5, as on the scanner's."""
    if sum(np.count_nonzero(slab == 0) for slab in uni.slabs()) / uni.size < appearance.MASKED_SHARE:
        return uni
    zeros = uni.data == 0
    parts = components(zeros).T
    masked = (np.bincount(parts.ravel()) >= _SMALLEST_HOLE)[parts].T & zeros
    return uni.with_data(np.asfortranarray(np.where(masked, np.float32(-0.5), uni.data)))


def optional_protocol(inputs: Inputs, grid: Volume | None) -> Protocol | None:
    """The protocol, or None with a warning: thickness can be measured without one."""
    try:
        return read_protocol(inputs.protocol, grid, uni=inputs.uni, inv1=inputs.inv1, inv2=inputs.inv2)
    except IncompleteProtocolError as error:
        warn(f"there will be no T1 map, because {error}")
        return None


def _helpful_protocol(inputs: Inputs, grid: Volume) -> Protocol | None:
    """Like `optional_protocol`, where no T1 map depends on it: only one that the user gave is missed."""
    try:
        return read_protocol(inputs.protocol, grid, uni=inputs.uni, inv1=inputs.inv1, inv2=inputs.inv2)
    except IncompleteProtocolError as error:
        if given_values(inputs.protocol):
            warn(f"{grid.name} is measured without its protocol, because {error}")
        return None


def _with_protocol(scan: Scan, inputs: Inputs) -> Scan:
    if scan.t1w and (isinstance(inputs.protocol, Protocol) or given_values(inputs.protocol)):
        warn("a T1-weighted image needs no protocol: the one that was given is not used")
    if scan.t1w or scan.t1map:
        return scan
    protocol = (_helpful_protocol if scan.has_dark_air else optional_protocol)(inputs, scan.grid)
    b1 = None if inputs.b1 is None else read_b1(inputs.b1, scan.grid, inputs.b1_nominal)
    if protocol and inputs.b1_raw:
        b1 = b1_from_raw(inputs.b1_raw, scan.grid)
    if protocol is None:
        _pass_over(
            inputs, ("b1",), "a B1+ map corrects the flip angles of a protocol: give a whole one with --protocol"
        )
    return replace(scan, protocol=protocol, b1=b1)
