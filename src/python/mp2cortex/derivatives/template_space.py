"""The transforms between a scan and the template, and the scan's volumes in the template's space."""

from pathlib import Path

import numpy as np
from nibabel.affines import from_matvec

from ..io import transforms
from ..io.image_writing import write_image
from ..model.measurement import Measurement
from ..model.scan import TEMPLATE_SPACE
from ..model.volume import Volume
from ..model.warp import Warp
from . import layout

#: The 1 mm grid on which the template is distributed.
GRID = Volume(np.broadcast_to(np.uint8(0), (197, 233, 189)), from_matvec(np.eye(3), (-98.0, -134.0, -72.0)))
#: The roles of `layout.VOLUMES` that are interpolated linearly.
LINEAR = ("denoised", "signal_t1w", "t1", "gm", "wm", "csf")
#: Those that take the nearest voxel: labels, and maps whose zero means "not measured".
NEAREST = ("mask", "labels", "aseg", "regions", "unreliable", "thickness", "depth", "gwr")


def write_transforms(warp: Warp, to_template: Path, from_template: Path) -> None:
    """Write both directions."""
    transforms.write_to_template(warp, to_template)
    transforms.write_from_template(warp, from_template)


def roles(measurement: Measurement) -> tuple[str, ...]:
    """Those that are wanted in the template's space, as far as the measurement has them."""
    wanted = TEMPLATE_SPACE in measurement.options.output_spaces and measurement.segmentation.warp is not None
    return (*LINEAR, *NEAREST) if wanted else ()


def ending(role: str) -> str:
    """Without the extension."""
    return f"space-{TEMPLATE_SPACE}_{layout.VOLUMES[role].ending}"


def write_volume(role: str, volume: Volume, warp: Warp, path: Path) -> None:
    """Write `volume`, which is on its file's scale, in the template's space. Values are not modulated."""
    data = warp.push(volume, GRID, nearest=role in NEAREST)
    write_image(GRID.with_data(data.astype(volume.dtype) if role in NEAREST else data), path, in_mni=True)
