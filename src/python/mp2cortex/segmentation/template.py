"""The shipped ICBM152 template and its atlas. data/NOTICE says where they come from."""

from enum import IntEnum
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from ..imageops.grids import subsampled
from ..imageops.morphology import dilate
from ..io import images
from ..model.volume import Volume

DATA = Path(__file__).with_name("data")
#: mm in one stored unit of depth.
DEPTH_STEP = 0.25

Name = Literal["t1", "gm", "wm", "depth", "parts", "regions", "asymmetric"]


class Part(IntEnum):
    """The coarse labels of the atlas. Zero is outside them: cisterns, wide sulci and all around the brain."""

    CORTEX = 1
    WHITE = 2
    NUCLEI = 3
    VENTRICLES = 4
    LIMBIC = 5
    DIENCEPHALON = 6
    CEREBELLUM = 7
    BRAINSTEM = 8


@cache
def load(name: Name) -> Volume:
    """One volume of the template.

    "t1", "gm" and "wm" run from 0 to 1, and "depth" is mm inside the brain's edge, all at 2 mm. "parts" holds Part and
    "regions" the nearest Desikan-Killiany region without its side, 0 for the medial wall, both at 1 mm.
    "asymmetric" is the 2009c asymmetric template at 2 mm, with 0 for CSF, 0.5 for GM and 1 for WM.
    """
    volume = images.read(DATA / f"{name}.nii.gz", name)
    unit = {"t1": 1 / 255, "gm": 1 / 255, "wm": 1 / 255, "asymmetric": 1 / 255, "depth": DEPTH_STEP}.get(name, 1.0)
    return volume.with_data(volume.data * np.float32(unit))


@cache
def near_ventricles(margin: float) -> Volume:
    """Boolean, at 2 mm: within `margin` mm of the ventricles."""
    parts = subsampled(load("parts"), 2.0)
    return parts.with_data(dilate(parts.data == Part.VENTRICLES, margin, parts.spacing))


def rightward() -> Volume:
    """The template's x coordinate. It is symmetric about zero."""
    grid = load("t1")
    x = grid.affine[0, 3] + grid.affine[0, 0] * np.arange(grid.shape[0], dtype=np.float32)
    return grid.with_data(np.broadcast_to(x[:, None, None], grid.shape))


def region_names() -> dict[int, tuple[str, str]]:
    """FreeSurfer's labels of the regions, 1000 + n on the left and 2000 + n on the right, with name and side."""
    rows = [line.split("\t") for line in (DATA / "regions.tsv").read_text().splitlines()[1:]]
    return {base + int(index): (name, side) for base, side in ((1000, "L"), (2000, "R")) for index, name in rows}
