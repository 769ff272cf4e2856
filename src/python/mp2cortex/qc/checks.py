"""The limits of a trustworthy measurement, each with its reason."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..base.execution import DOUBT, FAULT
from ..model.brain import GREATEST_TILT
from ..model.frames import each_volume
from ..model.measurement import SURFACE_FAILURE, TRANSMIT_CHECK, Measurement
from ..model.protocol import BIDS_KEYS
from ..model.volume import Volume
from ..segmentation.cuts import THINNEST_VOID
from ..segmentation.lesion import hidden, hidden_in
from . import artefacts, edges, expectation, metrics
from .verdict import Check, Limits, Quality

# With noise of a quarter of the step, 2 % of pure voxels fall on the wrong side of its middle; with 0.4, 11 %.
NOISE = Limits(
    name="Noise",
    unit="%",
    high=(25, 40),
    meaning="Noise in white matter, as a share of the step from grey to white.",
    warning="The image is noisy: grey and white matter are hard to tell apart.",
)
# Duché (2017) found 32 % for MP2RAGE and 22 % for MPRAGE. The limits are a half and a quarter of the lower one.
CONTRAST = Limits(
    name="Contrast",
    unit="%",
    low=(11, 5.5),
    meaning="How much darker the cortex is than white matter.",
    warning="The cortex is hardly darker than white matter. Is the image T1-weighted?",
)
# The template explains a half, and a third, of the variance within the brain.
ALIGNMENT = Limits(
    name="Alignment",
    low=(0.7, 0.58),
    meaning="Correlation of the aligned template with the brain.",
    warning="The template fits poorly, so the mask and the regions may be misplaced.",
)
# A head coil leaves no room to turn the head by 45 degrees; the alignment refuses more than the second limit.
TILT = Limits(
    name="Head position",
    unit="degrees",
    high=(45, GREATEST_TILT),
    meaning="Rotation of the head from the template's pose.",
    warning="The head lies as no head does in a scanner. If the header is wrong, left may not be left.",
)
# 2 cm2 is the crown of one gyrus; a cut of 20 cm2 takes the tip off a lobe.
CUT = Limits(
    name="Field of view",
    unit="cm²",
    high=(2, 20),
    meaning="Area over which the edge of the image lays the cerebrum open.",
    warning="The image or the mask cuts the brain: volumes are too small, and thickness near the cut is wrong.",
)
# The inferior temporal gyri, which masks tend to lose at 7 T, are about 2 % of the cerebrum; a small lobe is 8 %.
MISSING = Limits(
    name="Brain mask",
    unit="%",
    high=(2, 8),
    meaning="Share of the template's cerebrum that the mask lacks.",
    warning="The mask lacks part of the cerebrum: the image is cropped or dark there, or the brain is unusual.",
)
# The slab's own thickness may be right, but nothing tells cortex from other grey matter.
SLAB = Check(
    name="Whole brain",
    value=0.0,
    unit="",
    status="check",
    margin=0.5,
    expected="1",
    message="The mask is a slab: no template was aligned, and all its grey matter was measured as cortex.",
)
# A tenth of the cortex is the size of the occipital lobe, whose thin cortex moves the mean of all.
COVERAGE = Limits(
    name="Coverage",
    unit="%",
    low=(90, 75),
    meaning="Share of the cortex that has a reliable thickness, in the worse hemisphere.",
    warning="Part of the cortex has no thickness, or an unreliable one.",
)
# Healthy hemispheres differ by a percent or two.
THICKNESS_ASYMMETRY = Limits(
    name="Asymmetry of thickness",
    unit="%",
    high=(5, 12),
    meaning="Difference in mean thickness between left and right.",
    warning="Left and right differ in thickness: a lesion, a one-sided artefact or a failed segmentation.",
)
VOLUME_ASYMMETRY = Limits(
    name="Asymmetry of volume",
    unit="%",
    high=(8, 20),
    meaning="Difference in cortical volume between left and right.",
    warning="Left and right differ in cortical volume: a lesion, a cropped image or a wrong mask.",
)
# Noise grows as signal falls: at 40 %, that of a good scan reaches its own limit.
SIGNAL = Limits(
    name="Weakest signal",
    unit="%",
    low=(40, 15),
    meaning="Signal in the weakest region, as a share of that in the median region.",
    warning="Signal is low, and thickness unreliable, in: ",
)
# Human cortex averages 2.5 to 3 mm along streamlines; age and disease move that by less than a quarter.
THICKNESS = Limits(
    name="Mean thickness",
    unit="mm",
    low=(1.9, 1.5),
    high=(3.7, 4.5),
    meaning="Mean of the two hemispheres.",
    warning="The mean thickness is unusual for a human cortex.",
)
# From a small child's brain to a very large adult's. A voxel size that is wrong by a third falls outside.
BRAIN_VOLUME = Limits(
    name="Brain volume",
    unit="ml",
    low=(800, 500),
    high=(1900, 2400),
    meaning="Grey and white matter together.",
    warning="The brain's volume is unusual: look at the mask, and at the voxel size in the header.",
)
# The partial volume models allow two tissues in a voxel. Thin cortex, 1.5 mm, puts three in a larger one.
VOXEL = Limits(
    name="Voxel size",
    unit="mm",
    high=(1.55, 2.55),
    meaning="The longest side of a voxel, as it was acquired.",
    warning="The voxels are larger than thin cortex is thick.",
)
# White matter has about 0.6 s at 1.5 T and 1.4 s at 9.4 T.
WHITE_T1 = Limits(
    name="T1 of white matter",
    unit="s",
    low=(0.5, 0.3),
    high=(1.7, 2.3),
    meaning="Median over pure white matter.",
    warning="No field strength gives adult white matter this T1: check the protocol and the B1+ map.",
)
#: White matter's T1 goes as a power of the field. This one gives MP2RAGE's usual 0.83 s at 3 T and 1.2 s at 7 T.
T1_POWER, T1_AT_ONE_TESLA = 0.435, 0.515
#: Shares of that T1: the limits of "check" and "fail", below and above. Age, the protocol and a missing B1+ map each
#: move it by up to 10 %. The T1 of 3 T is 69 % of that of 7 T.
T1_LOW, T1_HIGH = (0.78, 0.6), (1.25, 1.6)
# With a tenth of the white matter clipped, its mean is a twentieth of its noise too low. Beyond a half, nothing shows
# where its level was.
SATURATION = Limits(
    name="Saturation",
    unit="%",
    high=(10, 50),
    meaning="Share of the white matter that has the brain's highest value.",
    warning="The image is saturated, so white matter is too dark and the cortex too thin: convert it again.",
)
# Chosen with 29 real heads in view: the plain ones have up to 97 %, which is the splenium, and the enhanced one 143 %.
VEINS = Limits(
    name="Veins",
    unit="%",
    high=(115, 200),
    meaning="Brightness of the deep veins against white matter.",
    warning="The veins are bright, as after a contrast agent. Enhanced vessels and meninges hide the pial boundary.",
)
# The images of one scan coincide, to 0.25 mm in simulation. 2 mm is the thickness of the cortex.
OFFSET = Limits(
    name="Position of the inversions",
    unit="mm",
    high=(0.75, 2),
    meaning="Distance between the brain in the inversions and in UNI.",
    warning="The inversions do not lie on UNI, so they are of another scan: give its own, or UNI alone.",
)
# Two nods of 2 mm give 4 to 12 % in simulation, and at 1 mm thin the cortex by half a millimetre or more. Noise at its
# own limit gives 2.5 % only if it is a sixth stronger along one axis.
RINGING = Limits(
    name="Motion",
    unit="%",
    high=(2.5, 4),
    meaning="Ringing along one axis in deep white matter, as a share of the step from grey to white.",
    warning="The image rings along one axis, as it does when the head has moved. The cortex then reads too thin.",
)
# A brain with sharp edges has about 30 %. A blur of 1.9 mm FWHM, more than thin cortex is thick, leaves a third of
# that, and one of 2.8 mm a tenth.
SHARPNESS = Limits(
    name="Sharpness",
    unit="%",
    low=(10, 3),
    meaning="Detail of the size of thin cortex, as a share of that of the size of a gyrus, along the worst axis.",
    warning="The image is blurred, or was resampled from thick slices: thin cortex and narrow sulci are lost.",
)
# A true boundary lies half-way. Myelin brightens the deep layers by a fifth of the step, which raises it to about
# 60 %; nothing lowers it. From 75 %, the boundary lies in what is nearly white matter.
WHITE_EDGE = Limits(
    name="White boundary",
    unit="%",
    low=(35, 15),
    high=(75, 90),
    meaning="The image at the white boundary, on the way from grey matter to white.",
    warning="The white boundary is not on the image's edge: the level of grey or of white matter is wrong.",
)
# UNI flattens towards CSF, and the outer layers are dark, which lowers this one to about 35 % at 7 T.
PIAL_EDGE = Limits(
    name="Pial boundary",
    unit="%",
    low=(20, 5),
    high=(75, 90),
    meaning="The image at the pial boundary, on the way from CSF to grey matter.",
    warning="The pial boundary is not on the image's edge: the level of grey matter or of CSF is wrong.",
)
# An affine fit does not match the folds, so a sound lobe has about 60 %. At 35 %, nearly half of its cortex is gone.
CORTEX_FOUND = Limits(
    name="Cortex found",
    unit="%",
    low=(35, 20),
    meaning="Grey matter where the template is certain of cortex, in the worst lobe.",
    warning="Much of the expected cortex was not found, or the template is misplaced, in: ",
)
# Healthy brains correlate by about 0.7. Over 34 pairs of regions, chance reaches 0.4 once in a hundred. Disease can
# erase the pattern, so only its reverse fails.
PATTERN = Limits(
    name="Pattern of thickness",
    low=(0.4, -0.2),
    meaning="Correlation of the regions' thickness with that of fsaverage.",
    warning="Thick and thin cortex are not where they usually are: misplaced regions, a local artefact or disease.",
)
# As for the mask, 2 % is the inferior temporal gyri. A quarter is a large lobe on both sides.
UNRELIABLE = Limits(
    name="Unreliable cortex",
    unit="%",
    high=(2, 25),
    meaning="Share of the cortex where the signal cannot support a measurement.",
    warning="Part of the cortex is left out of the regional table, whose flags say where and why.",
)
# The table does not need the surfaces, but what defeats them is often a fault in the white matter.
NO_SURFACES = replace(
    SLAB,
    name="Surfaces",
    message="The surfaces could not be made, so there are no meshes, areas or further parcellations. The regions come "
    "from the template's volume or your own, and not from any atlas on the sphere. Look at the white matter.",
)

#: The checks that not every scan can support, and what they need.
_NEEDS = (
    (SIGNAL, "It needs INV2: UNI and T1 do not show the strength of the signal."),
    (WHITE_T1, "It needs a T1 map."),
    (RINGING, "It needs enough deep white matter."),
    (SHARPNESS, "It needs small voxels and enough of the brain."),
    (PATTERN, "It needs the standard regions."),
)
_HOLES = "Holes in the transmit field"
#: The inputs that are estimated when nothing states them. Other estimates, such as beta, are part of every run.
_INPUTS = (*BIDS_KEYS, "b1_nominal", "inv1_scale")


def assess(measurement: Measurement) -> Quality:
    """Quality control: whether `measurement` can be trusted."""
    judged = _judged(measurement.acquired or measurement)
    of_brain = [_of_slab] if measurement.segmentation.is_slab else [_of_anatomy, _against_the_template]
    groups: list[Callable[[Measurement], list[Check]]] = [_of_contrast, *of_brain, _of_artefacts, _of_signal]
    checks = [check for group in groups for check in group(judged)]
    if measurement.acquired:
        # Resampling would round off a ceiling. This comes last, since it makes the maps of the stored grid.
        judged = _judged(measurement)
    checks.append(SATURATION.check(100 * artefacts.saturation(judged)))
    parameters = measurement.record.parameters
    if failure := parameters.get(SURFACE_FAILURE):
        checks.append(replace(NO_SURFACES, message=f"{NO_SURFACES.message} The cause: {failure['value']}."))
    for name, entry in parameters.items():
        if entry["source"] in (DOUBT, FAULT):
            check = replace(SLAB, name=name, message=f"See the warning: {entry['value']}.")
            checks.append(check if entry["source"] == DOUBT else replace(check, status="fail", margin=-0.5))
    estimated = tuple(name for name in _INPUTS if "estimated" in parameters.get(name, {}).get("source", "").split(", "))
    return Quality(checks=tuple(checks), estimated=estimated, not_made=_not_made(measurement, checks))


def _not_made(measurement: Measurement, checks: list[Check]) -> dict[str, str]:
    scan, made = measurement.scan, {check.name for check in checks}
    gaps = {limits.name: reason for limits, reason in _NEEDS if limits.name not in made}
    if scan.t1w:
        del gaps[WHITE_T1.name]
        gaps[_HOLES] = "A T1-weighted image does not tell a weak transmit field, as at 7 T, from a weak receive field."
    elif measurement.record.parameters.get(TRANSMIT_CHECK, {}).get("value") == "none":
        gaps[_HOLES] = "It needs a B1+ map, INV2, or the noise in white matter."
    return gaps


def _judged(measurement: Measurement) -> Measurement:
    """The brain, and as much around it as shows a cut. A known lesion is no fault of the images, and is hidden."""
    scan = each_volume(measurement.scan, Volume.deferred)
    near = partial(Volume.window, box=measurement.segmentation.structures.bounding_box(THINNEST_VOID))
    t1w = measurement.signals.get("t1w")
    return replace(
        each_volume(measurement, near),
        scan=each_volume(hidden(scan), near),
        segmentation=each_volume(measurement.segmentation, near),
        signals={"t1w": near(hidden_in(t1w, scan.lesion))} if t1w else {},
    )


def _of_contrast(measurement: Measurement) -> list[Check]:
    noise, contrast = metrics.noise_and_contrast(measurement)
    return [NOISE.check(100 * noise), CONTRAST.check(100 * contrast)]


def _of_slab(measurement: Measurement) -> list[Check]:
    return [SLAB]


def _of_anatomy(measurement: Measurement) -> list[Check]:
    volumes = metrics.tissue_volumes(measurement)
    return [
        ALIGNMENT.check(measurement.alignment),
        TILT.check(metrics.tilt(measurement)),
        CUT.check(metrics.cut_area(measurement)),
        MISSING.check(100 * metrics.missing_share(measurement)),
        BRAIN_VOLUME.check(volumes["GM"] + volumes["WM"]),
        THICKNESS_ASYMMETRY.check(100 * metrics.asymmetry(measurement, "thickness_mean")),
        VOLUME_ASYMMETRY.check(100 * metrics.asymmetry(measurement, "volume")),
    ]


def _of_signal(measurement: Measurement) -> list[Check]:
    sides = metrics.hemispheres(measurement)
    if measurement.segmentation.is_slab:
        sides = sides[sides["volume"] > 0]
    checks = [
        UNRELIABLE.check(100 * metrics.unreliable_share(measurement)),
        COVERAGE.check(100 * sides["coverage"].min(skipna=False)),
        THICKNESS.check(sides["thickness_mean"].mean(skipna=False)),
        VOXEL.check(max(measurement.scan.grid.spacing)),
    ]
    if signal := metrics.regional_signal(measurement):
        weak = [name for name, share in signal.items() if SIGNAL.check(100 * share).status != "pass"]
        checks.append(SIGNAL.check(100 * min(signal.values()), ", ".join(weak) + "."))
    if measurement.t1:
        checks.append(_white_t1(measurement).check(metrics.white_t1(measurement)))
    return checks


def _white_t1(measurement: Measurement) -> Limits:
    """The limits at the scan's field strength, if that is known."""
    if not (field := measurement.scan.protocol and measurement.scan.protocol.field_strength):
        return WHITE_T1
    usual = T1_AT_ONE_TESLA * field**T1_POWER
    low, high = ((round(check * usual, 2), round(fail * usual, 2)) for check, fail in (T1_LOW, T1_HIGH))
    warning = f"Adult white matter does not have this T1 at {field:g} T: check the protocol and the B1+ map."
    return replace(WHITE_T1, low=low, high=high, warning=warning)


def _against_the_template(measurement: Measurement) -> list[Check]:
    found = expectation.cortex_found(measurement)
    lost = [lobe for lobe, share in found.items() if CORTEX_FOUND.check(100 * share).status != "pass"]
    white, pial = edges.boundary_levels(measurement)
    checks = [
        WHITE_EDGE.check(100 * white),
        PIAL_EDGE.check(100 * pial),
        CORTEX_FOUND.check(100 * min(found.values()), ", ".join(lost) + "."),
    ]
    if (pattern := expectation.thickness_pattern(measurement)) is not None:
        checks.append(PATTERN.check(pattern))
    if (veins := artefacts.vein_brightness(measurement)) is not None:
        checks.append(VEINS.check(100 * veins))
    if (offset := artefacts.inversion_offset(measurement)) is not None:
        checks.append(OFFSET.check(offset))
    return checks


def _of_artefacts(measurement: Measurement) -> list[Check]:
    shares = (RINGING, artefacts.ringing(measurement)), (SHARPNESS, artefacts.sharpness(measurement))
    return [limits.check(100 * share) for limits, share in shares if share is not None]
