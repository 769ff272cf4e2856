"""T1 and proton density of the simulated tissues."""

import math

from .anatomy import HeadTissue

#: T1 in seconds at 3 T and at 7 T, from Duché 2017, table II.
BRAIN_T1 = {"wm": (0.846, 1.220), "gm": (1.350, 2.132), "csf": (2.900, 4.425)}
#: Proton density relative to CSF. It is the simulation's truth, so it is stated apart from what the solve assumes.
BRAIN_DENSITY = {"wm": 0.69, "gm": 0.81, "csf": 1.0}

#: Which of "gm", "wm" and "csf" a label counts as.
BRAIN_CLASS = {
    HeadTissue.AROUND_CORTEX: "csf",
    HeadTissue.VENTRICLE: "csf",
    HeadTissue.CORTEX: "gm",
    HeadTissue.OTHER_GREY: "gm",
    HeadTissue.DEEP_GREY: "gm",
    HeadTissue.WHITE_MATTER: "wm",
    HeadTissue.LESION: "wm",
}

#: label -> (T1 at 3 T, T1 at 7 T, visible proton density). Those written here are plausible values, not measurements.
_PROPERTIES = {label: (*BRAIN_T1[name], BRAIN_DENSITY[name]) for label, name in BRAIN_CLASS.items()} | {
    HeadTissue.DEEP_GREY: (1.10, 1.60, 0.78),
    HeadTissue.DURA: (1.20, 1.70, 0.45),
    HeadTissue.BONE: (0.60, 0.80, 0.04),
    HeadTissue.MARROW: (0.45, 0.60, 0.55),
    HeadTissue.MUSCLE: (1.30, 1.70, 0.62),
    HeadTissue.FAT: (0.38, 0.55, 0.90),
    HeadTissue.DURAL_SHEET: (1.30, 1.95, 0.65),
    # The apparent T1 of blood that flows in uninverted.
    HeadTissue.ARTERY: (0.70, 0.45, 0.80),
    HeadTissue.LESION: (1.40, 2.10, 0.80),
}


def properties(tissue: HeadTissue, tesla: float) -> tuple[float, float]:
    """T1 and proton density."""
    low, high, density = _PROPERTIES[tissue]
    return at_field(low, high, tesla), density


def at_field(low: float, high: float, tesla: float) -> float:
    """T1 by the power of the field that passes through its values at 3 T and 7 T."""
    return low * math.pow(high / low, math.log(tesla / 3, 7 / 3))
