"""The volumes of a measurement by their roles in `layout.VOLUMES`, and on the scales of their files."""

import numpy as np

from ..model.measurement import Measurement
from ..model.scan import SCANNER_MAX
from ..model.volume import Volume
from ..preprocessing.combination import on_scanner_scale
from . import layout


def volumes_of(measurement: Measurement) -> dict[str, Volume]:
    """The measurement's volumes by their role in `layout.VOLUMES`."""
    scan, segmentation = measurement.scan, measurement.segmentation
    found = {f"signal_{name}": volume for name, volume in measurement.signals.items()}
    found |= {role: getattr(measurement, role) for role in layout.VOLUMES if hasattr(measurement, role)}
    found |= {f"anatomy_{name}": getattr(segmentation, name) for name in ("classes", "structures", "regions")}
    found |= {f"input_{name}": getattr(scan, name) for name in layout.INPUTS}
    found["mask"] = segmentation.mask
    if scan.atlas:
        found[f"input_atlas_{scan.atlas.space}"] = scan.atlas.labels
    return {role: volume for role, volume in found.items() if volume is not None}


def on_file_scale(role: str, volume: Volume) -> Volume:
    """`Stored.volume` undoes this."""
    if role == "denoised":
        return on_scanner_scale(volume)
    if role == "input_uni":
        volume = volume.mapped(lambda values: (values + np.float32(0.5)) * np.float32(SCANNER_MAX))
        # The way to U and back, in single precision, moves an integer by less than this.
        if all(np.abs(np.rint(counts) - counts).max() <= 1e-3 for counts in volume.slabs()):
            return volume.mapped(np.rint)
    return volume
