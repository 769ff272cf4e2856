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
#: T2* in seconds at 3 T and at 7 T: plausible values. What is not listed has that of grey matter.
_T2_STAR = {
    label: {"wm": (0.048, 0.026), "gm": (0.055, 0.032), "csf": (0.4, 0.2)}[name] for label, name in BRAIN_CLASS.items()
} | {
    HeadTissue.DURA: (0.009, 0.006),
    HeadTissue.DURAL_SHEET: (0.009, 0.006),
    HeadTissue.BONE: (0.001, 0.001),
    HeadTissue.MARROW: (0.010, 0.005),
    HeadTissue.MUSCLE: (0.025, 0.018),
    HeadTissue.FAT: (0.030, 0.018),
}


def decay(tissue: HeadTissue, tesla: float, seconds: float) -> float:
    """The share of its signal that a tissue keeps, so long after the first echo."""
    return math.exp(-seconds / at_field(*_T2_STAR.get(tissue, _T2_STAR[HeadTissue.CORTEX]), tesla))


def properties(tissue: HeadTissue, tesla: float) -> tuple[float, float]:
    """T1 and proton density."""
    low, high, density = _PROPERTIES[tissue]
    return at_field(low, high, tesla), density


def at_field(low: float, high: float, tesla: float) -> float:
    """T1 by the power of the field that passes through its values at 3 T and 7 T."""
    return low * math.pow(high / low, math.log(tesla / 3, 7 / 3))
