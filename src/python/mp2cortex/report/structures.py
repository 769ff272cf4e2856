"""The picture of the subcortical structures."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ..model.aseg import RIGHT, Aseg
from ..model.volume import Array, Volume
from .scale import Scale
from .slices import Sheet

#: Neighbours differ in hue.
OUTLINED = {
    Aseg.THALAMUS: "#4cd964",
    Aseg.CAUDATE: "#3fd0ff",
    Aseg.PUTAMEN: "#ff5fe0",
    Aseg.PALLIDUM: "#4a6bff",
    Aseg.HIPPOCAMPUS: "#ffe14a",
    Aseg.AMYGDALA: "#ff4a3f",
    Aseg.ACCUMBENS: "#ffa033",
    Aseg.LATERAL_VENTRICLE: "#b18cff",
}
KEY = {label.name.lower().replace("_", " "): color for label, color in OUTLINED.items()}
#: As shares of the nuclei's extent: through the thalamus and the striatum, and through the hippocampus and amygdala.
ROWS = [(0.3, 0.78, 0.58), (0.12, 0.4, 0.2)]
#: mm shown around the nuclei.
MARGIN = 14.0


def _among(wanted: Iterable[int], labels: Array) -> Array:
    found = np.zeros_like(labels, bool)
    for label in wanted:
        found |= labels == int(label)
    return found


def outlined(aseg: Volume, image: Volume, gray: Scale, shown: Volume | None) -> Sheet:
    """`image`, or only where `shown` is not zero, with the outlines of the structures."""
    box = aseg.bounding_box()
    aseg, image, shown = aseg.cropped(box), image.window(box), shown and shown.window(box)
    nuclei = [label for left in OUTLINED if left != Aseg.LATERAL_VENTRICLE for label in (left, RIGHT[left])]
    sheet = Sheet(aseg.with_data(_among(nuclei, aseg.data)), ROWS, margin=MARGIN).paint(image, gray, where=shown)
    for left, color in OUTLINED.items():
        sheet.outline(aseg.mapped(partial(_among, (left, RIGHT[left]))), color)
    return sheet
