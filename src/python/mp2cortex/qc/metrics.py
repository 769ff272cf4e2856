"""The numbers by which a measurement is judged. A figure that cannot be found is NaN."""

import math

import numpy as np
import pandas as pd
from scipy import linalg, ndimage

from ..imageops.grids import resample, subsampled
from ..model.measurement import Measurement
from ..model.segmentation import Structure, Tissue
from ..model.tissue_scale import PURE
from ..model.volume import Array, Box, Volume
from ..segmentation import template
from ..segmentation.cuts import cut_faces

#: mm between the voxels whose difference gives the noise: interpolation makes closer ones share theirs.
NOISE_LAG = 2.0
#: mm by which a brain's outline may differ from the template's after the affine fit.
_SHAPE_TOLERANCE = 5.0
#: The standard deviation of a normal distribution over its median absolute deviation.
SD_PER_MAD = 1.4826
#: A voxel is at mid-depth when its relative depth is within this of 0.5.
MIDDLE = 0.2
#: Smoothed, white matter with a fraction under this lies at an edge, and is not sampled for noise.
INNER_WHITE = 0.7


def anatomical(measurement: Measurement, box: Box) -> Volume:
    """Within `box`, the image whose contrast was measured, zero where there is no signal: U + 0.5, or the T1w."""
    image = (measurement.scan.uni or measurement.signals["t1w"]).cropped(box)
    return image.with_data(image.data + np.float32(0.5)) if measurement.scan.uni else image


def _median(values: Array) -> float:
    return float(np.median(values)) if values.size else math.nan


def noise_and_contrast(measurement: Measurement) -> tuple[float, float]:
    """The noise in white matter as a share of the step from grey to white, and that step as a share of white."""
    box = measurement.segmentation.structures.bounding_box()
    whole = anatomical(measurement, box)
    # Transposed, the voxels are picked in the order in which they lie in memory.
    image, lags = whole.data.T, [max(round(NOISE_LAG / step), 1) for step in whole.spacing[::-1]]
    # Voxels are chosen by their surroundings and depth. Their own class would pick those that noise has spared.
    whiteness = ndimage.uniform_filter(measurement.wm.data[box].T, [2 * lag + 3 for lag in lags])
    parts = measurement.segmentation.structures.data[box].T
    cerebrum = (parts == Structure.LEFT_CEREBRUM.value) | (parts == Structure.RIGHT_CEREBRUM.value)
    deep = cerebrum & (whiteness >= _median(whiteness[cerebrum & (whiteness > INNER_WHITE)]))
    middle = np.abs(measurement.depth.data[box].T - 0.5) < MIDDLE
    samples = image[deep]
    white, gray = _median(samples), _median(image[middle])
    steps = [np.roll(image, lag, axis)[deep] - samples for axis, lag in enumerate(lags)]
    noise = SD_PER_MAD * _median(np.abs(np.concatenate(steps))) / math.sqrt(2)
    if not white > max(gray, 0):
        return math.nan, 0.0
    return noise / (white - gray), 1 - gray / white


def missing_share(measurement: Measurement) -> float:
    """The share of the aligned template's cerebrum, less its outer `_SHAPE_TOLERANCE`, that the brain mask lacks."""
    parts = subsampled(template.load("parts"), 2.0)
    inner = resample(template.load("depth"), parts).data > _SHAPE_TOLERANCE
    expected = inner & ((parts.data == template.Part.CORTEX.value) | (parts.data == template.Part.WHITE.value))
    segmentation = measurement.segmentation
    found = resample(segmentation.structures, parts, np.linalg.inv(segmentation.to_template), nearest=True)
    return float((found.data.T[expected.T] == 0).mean())


def cut_area(measurement: Measurement) -> float:
    """The area, cm2, over which the cerebrum is cut by the edge of the image, by blank voxels or by the user's mask."""
    labels = measurement.labels
    faces = cut_faces(
        measurement.scan, measurement.segmentation, labels.data != Tissue.CSF.value, labels.data == Tissue.WM.value
    )
    return float(np.sum(np.count_nonzero(faces, axis=(1, 2, 3)) / labels.spacing) * labels.voxel_volume / 100)


def tilt(measurement: Measurement) -> float:
    """The angle, degrees, by which the head is turned from the template's pose."""
    rotation, _ = linalg.polar(measurement.segmentation.to_template[:3, :3])
    return math.degrees(math.acos(np.clip((np.trace(rotation) - 1) / 2, -1, 1)))


def tissue_volumes(measurement: Measurement) -> dict[str, float]:
    """Millilitres of "GM", "WM" and "CSF" in the brain mask."""
    fractions = {"GM": measurement.gm, "WM": measurement.wm, "CSF": measurement.csf}
    return {name: float(f.data.sum(dtype=np.float64)) * f.voxel_volume / 1000 for name, f in fractions.items()}


def hemispheres(measurement: Measurement) -> pd.DataFrame:
    """The two rows of the regional table that hold whole hemispheres, indexed "L" and "R"."""
    table = measurement.statistics
    return table[table["name"] == "cortex"].drop_duplicates("hemisphere").set_index("hemisphere").reindex(["L", "R"])


def asymmetry(measurement: Measurement, column: str) -> float:
    """The difference between the hemispheres in one column of the regional table, as a share of their mean."""
    left, right = hemispheres(measurement)[column].astype(float)
    return float(2 * abs(left - right) / (left + right)) if left + right > 0 else math.nan


def regional_signal(measurement: Measurement) -> dict[str, float]:
    """Each region's mean INV2 or T1w, as received, over the median region's. Empty for UNI alone, which shows none."""
    image = measurement.scan.inv2 or measurement.scan.t1w
    if image is None:
        return {}
    inside = measurement.regions.data.T > 0
    which, labels = pd.factorize(measurement.regions.data.T[inside], sort=True)
    means = np.bincount(which, image.where(inside.T)) / np.bincount(which)
    typical = _median(means)
    if not typical > 0:
        return {}
    names = measurement.segmentation.region_names
    return {
        " ".join(names.get(int(label), (str(label), ""))).strip(): float(mean / typical)
        for label, mean in zip(labels, means, strict=True)
    }


def unreliable_share(measurement: Measurement) -> float:
    """The share of the cortex that is marked as unreliable."""
    if measurement.unreliable is None or not measurement.unreliable.data.any():
        return 0.0
    return float(measurement.unreliable.data.T[measurement.regions.data.T > 0].mean())


def white_t1(measurement: Measurement) -> float:
    """The median T1 of white matter, seconds."""
    return _median(measurement.t1.data.T[measurement.wm.data.T > PURE]) if measurement.t1 else math.nan
