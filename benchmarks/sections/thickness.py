"""`thickness` on exact 1 mm fractions of a whole cortex: agreement with its meshes, and time from files to files."""

from collections.abc import Iterator

import mp2cortex
import numpy as np
from mp2cortex.io.image_writing import write_image
from mp2cortex.model.volume import Volume
from mp2cortex.simulation.anatomy import Sheet, enclosed, load_head
from mp2cortex.thickness.streamlines import streamlines
from nibabel.affines import from_matvec

from .. import truth
from ..harness import Bench, Row, Usage, ratio

#: mm of empty space around the brain.
MARGIN = 6


def _fractions(sheets: list[Sheet]) -> tuple[Volume, Volume]:
    points = np.concatenate([sheet.pial for sheet in sheets])
    affine = from_matvec(np.eye(3), points.min(axis=0) - MARGIN)
    x, y, z = (np.ptp(points, axis=0) + 2 * MARGIN + 1).astype(int).tolist()
    white, pial = (
        np.clip(sum(enclosed(getattr(sheet, kind), sheet.faces, affine, (x, y, z)).data for sheet in sheets), 0, 1)
        for kind in ("white", "pial")
    )
    return Volume(np.maximum(pial - white, 0).round(3), affine), Volume(white.round(3), affine)


class Cortex:
    """Files of the exact fractions of the shipped head, from which a program writes the thickness map `out`."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._sheets = bench, list(load_head().cortex.values())
        self._cortex = truth.in_cortex(self._sheets)
        self.closest, self.links = (measure(self._sheets)[self._cortex] for measure in (truth.closest, truth.links))
        self.gm, self.wm, self.out = (bench.work / f"ribbon_{part}.nii.gz" for part in ("gm", "wm", "thickness"))
        self.fractions = _fractions(self._sheets)
        for volume, file in zip(self.fractions, (self.gm, self.wm), strict=True):
            write_image(volume, file)

    def measured(self, threads: int) -> Usage:
        options = "--gm", self.gm, "--wm", self.wm, "-o", self.out, "--overwrite", "--threads", threads
        return self._bench.command("thickness", *options)

    def agreement(self) -> tuple[float, float]:
        """The correlation of `out` with the true thickness, and its mean."""
        found = truth.sample(self.out, self._sheets)[self._cortex]
        return truth.correlation(found, self.closest), float(np.nanmean(found))


def run(bench: Bench) -> Iterator[Row]:
    cortex = Cortex(bench)
    alone, ours = cortex.measured(1), cortex.measured(2)
    correlation, mean = cortex.agreement()
    yield Row("correlation with the true thickness", correlation, at_least=0.85)
    yield Row("mean thickness", mean, "mm", cortex.closest.mean(), cortex.links.mean())
    yield Row("time on two threads", ours.wall, "s")
    yield Row("memory", ours.memory, "GB")
    yield Row("two threads against one, whole command", ratio(alone, ours), at_least=1.7)

    seconds = []
    for count in (1, 2):
        with mp2cortex.threads(count):
            seconds.append(bench.seconds(lambda: streamlines(*cortex.fractions)))
    yield Row("the filter alone: time on two threads", seconds[1], "s")
    yield Row("the filter alone: two threads against one", seconds[0] / seconds[1], at_least=1.7)
