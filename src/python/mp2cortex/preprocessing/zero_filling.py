"""Undoing a scanner's filling of k-space with zeros.

Filling interpolates the complex readouts, and magnitudes and UNI are then formed voxel by voxel. So the images that the
scanner would have made without it are the filled ones, sampled at the acquired voxels. For the complex data that is the
same as cutting k-space back. For the others it is better, since cutting would also remove the harmonics that a scan
without filling has, and with them the statistics of its noise and the zeros of its mask.
"""

from dataclasses import replace

import numpy as np
from nibabel import orientations

from ..imageops.sinc import Steps, nearest_samples, sinc_samples
from ..model.frames import each_volume, upright
from ..model.scan import Scan
from ..model.volume import Volume
from .background import head_image, suppress_background
from .combination import signal_pair
from .resolution import acquired_bands


def as_acquired(scan: Scan) -> Scan:
    """`scan` itself if it was not filled with zeros, and otherwise upright on the grid that it was acquired on."""
    turned = upright(scan)
    # An image that the scanner filled may have been interpolated again.
    while min(bands := _bands(upright(turned))) < 1:
        scan = turned = _sampled(turned, [1 / band for band in bands])
    return scan


def resolution(scan: Scan, acquired: Scan) -> list[float]:
    """The voxels of `acquired`, which is `as_acquired` of `scan`, in mm along the axes of `scan`."""
    if acquired is scan:
        return list(scan.grid.spacing)
    return [acquired.grid.spacing[int(axis)] for axis in orientations.io_orientation(scan.grid.affine)[:, 0]]


def _bands(scan: Scan) -> Steps:
    """Of the image that is nearest to a complex readout. INV1 folds at its null, and UNI is a ratio."""
    if scan.uni is None or scan.inv2 is not None:
        return acquired_bands(scan.inv2 or scan.grid)
    # With many channels the air of UNI is as bright as tissue, and as a ratio of noises it has no edge. Suppressing it
    # also darkens tissue that is full of boundaries, so an edge in either image counts.
    views = (acquired_bands(head_image(scan, image)) for image in (scan.uni, suppress_background(scan)))
    return [min(bands) for bands in zip(*views, strict=True)]


def _sampled(scan: Scan, steps: Steps) -> Scan:
    if all(step.denominator == 1 for step in steps):
        return each_volume(scan, lambda volume: nearest_samples(volume, steps))
    blank = scan.grid.data == -0.5 if scan.uni and not scan.inv2 else (scan.inv2 or scan.grid).data == 0

    def signed(volume: Volume) -> Volume:
        return sinc_samples(volume, steps, blank)

    def magnitude(volume: Volume | None) -> Volume | None:
        found = volume and signed(volume)
        # The scanner's magnitude has no undershoot. An image with negative values of its own keeps them.
        return found and volume and found.with_data(np.maximum(found.data, min(volume.data.min(), 0)))

    def nearest(volume: Volume | None) -> Volume | None:
        return volume and nearest_samples(volume, steps)

    uni, inv1, inv2 = nearest(scan.uni), nearest(scan.inv1), magnitude(scan.inv2)
    if scan.uni and uni:
        pair = signal_pair(scan.uni, scan.inv1, scan.inv2)
        first, second = (signed(signal).data for signal in pair)
        power = first**2
        if inv1:
            # The part of INV1 that is out of phase with INV2 is noise, which raises its floor.
            power += np.maximum(inv1.data**2 - nearest_samples(pair[0], steps).data ** 2, 0)
            inv1 = inv1.with_data(np.sqrt(power))
        power = power + second**2
        known = (power > 0) & ~nearest_samples(scan.uni.with_data(blank), steps).data
        uni = uni.with_data(np.divide(first * second, power, out=uni.data.copy("F"), where=known).clip(-0.5, 0.5))
    sampled = replace(
        scan,
        uni=uni,
        inv1=inv1,
        inv2=inv2,
        inv2_late=magnitude(scan.inv2_late),
        t1w=magnitude(scan.t1w),
        t1map=nearest(scan.t1map),
        b1=nearest(scan.b1),
        mask=nearest(scan.mask),
        labels=nearest(scan.labels),
        lesion=nearest(scan.lesion),
    )
    # Nothing may stay deferred, or it would keep the upright copy of the whole scan.
    return each_volume(sampled, lambda volume: volume.with_data(volume.data))
