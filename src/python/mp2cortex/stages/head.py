"""The way in: a scan is reduced to its acquired resolution, turned upright, cropped to the brain and corrected."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..base.execution import note, stage
from ..imageops.grids import resample
from ..model.frames import Frames, upright
from ..model.measurement import ACQUIRED_RESOLUTION
from ..model.scan import Scan
from ..model.volume import Volume
from ..preprocessing.background import head_image, suppress_in_both
from ..preprocessing.image import Preprocessed, prepare
from ..preprocessing.t1 import t1_of
from ..preprocessing.zero_filling import as_acquired, resolution
from ..segmentation.lesion import hidden, hidden_in, outside
from ..segmentation.segment import AFFINE_MARGIN, Location, locate


@dataclass(frozen=True, kw_only=True)
class Head:
    """A scan on its working grid, which depends on neither its axis order, its empty space nor its zero filling."""

    #: As it was given. `frames.given` is the same scan at its acquired resolution.
    stored: Scan
    frames: Frames
    location: Location
    image: Preprocessed
    #: The robust combination of the whole head, on the grid of `stored`. None for a T1-weighted scan.
    denoised: Volume | None

    @property
    def scan(self) -> Scan:
        return self.frames.cropped

    @property
    def is_zero_filled(self) -> bool:
        return self.frames.given is not self.stored

    @cached_property
    def t1(self) -> Volume | None:
        return t1_of(self.scan)


def preprocess(scan: Scan, beta: float | None = None, *, brain: Volume | None = None, by_labels: bool = True) -> Head:
    """The head, cropped around the brain that the template finds, or around a known `brain` on the scan's grid.

    Without `by_labels`, the scan's labels play no part in finding the brain or in segmenting it.
    """
    with stage("find the resolution"):
        acquired = as_acquired(scan)
    note(ACQUIRED_RESOLUTION, [round(size, 3) for size in resolution(scan, acquired)], "estimated")
    turned, combined, denoised = upright(acquired if by_labels else replace(acquired, labels=None)), None, None
    if turned.uni:
        with stage("combine the readouts"):
            combined, denoised = suppress_in_both(turned, scan, beta)
    filled = hidden(turned)
    if brain:
        location = Location(turned.grid.with_data(placed(brain, turned.grid).data > 0), None)
    else:
        location = locate(filled, hidden_in(head_image(turned, combined), turned.lesion))
    frames = Frames.around(location.brain.bounding_box(margin=AFFINE_MARGIN), acquired, filled)
    location = replace(location, brain=frames.crop(location.brain))
    del turned, filled, combined
    with stage("correct bias and noise"):
        image = prepare(frames.cropped, outside(frames.cropped, location.brain))
    return Head(stored=scan, frames=frames, location=location, image=image, denoised=denoised)


def placed(volume: Volume, grid: Volume) -> Volume:
    """`volume` on an upright grid of the same scan, which may be cropped or coarser, by the nearest voxel."""
    return resample(volume.deferred().canonical(), grid, nearest=True)
