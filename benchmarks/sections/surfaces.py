"""The meshes of simulated 1 mm heads against their truth, and those of one hemisphere from exact fractions."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.derivatives.stored import Stored
from mp2cortex.io.image_writing import write_image
from mp2cortex.model.cortex import Hemisphere
from mp2cortex.model.volume import Array
from mp2cortex.simulation.anatomy import enclosed, load_head
from mp2cortex.surfaces.geometry import moved, signed_distance
from scipy.spatial import KDTree

from ..harness import Bench, Row, Usage, run_once
from ..heads import Run, measured
from ..truth import distance

KINDS = ("white", "pial")


def run(bench: Bench) -> Iterator[Row]:
    heads = {name: measured(bench, name, surfaces=True) for name in ("3T", "7T", "3T-rescan")}
    found = {name: list(Stored.at(head.out).surfaces().values()) for name, head in heads.items()}
    for name in ("3T", "7T"):
        for kind in KINDS:
            pairs = zip(heads[name].sheets(), found[name], strict=True)
            errors = [distance(sheet, kind, half.meshes[kind], half.faces) for sheet, half in pairs]
            yield Row(f"{name}, {kind}: distance from the truth", np.mean(errors), "mm", at_most=0.2)
    yield from _rescan(found["3T"], found["3T-rescan"], _pose(heads["3T-rescan"]) @ np.linalg.inv(_pose(heads["3T"])))
    left = LeftHemisphere(bench)
    folder, usage = left.meshed()
    yield from (replace(row, name=f"exact fractions, {row.name}") for row in left.errors(folder, usage))


def _pose(head: Run) -> Array:
    return np.loadtxt(head.scan / "truth/pose.txt")


def _rescan(first: list[Hemisphere], second: list[Hemisphere], onto_second: Array) -> Iterator[Row]:
    pairs = list(zip(first, second, strict=True))
    for kind in KINDS:
        distances = [
            signed_distance(moved(a.meshes[kind][a.regions > 0], onto_second), b.meshes[kind], b.faces)
            for a, b in pairs
        ]
        yield Row(f"rescan, {kind}: RMS distance", np.sqrt(np.mean(np.concatenate(distances) ** 2)), "mm", at_most=0.25)
    overlaps = []
    for a, b in pairs:
        carried = b.regions[KDTree(b.meshes["white"]).query(moved(a.meshes["white"], onto_second))[1]]
        for label in np.unique(a.regions[a.regions > 0]):
            one, other = a.regions == label, carried == label
            overlaps.append(2 * np.sum(one & other) / (one.sum() + other.sum()))
    yield Row("rescan: mean Dice of the regions", np.mean(overlaps), at_least=0.9)


class LeftHemisphere:
    """Files of the exact fractions of the left hemisphere, from which a program makes files of its two meshes."""

    def __init__(self, bench: Bench) -> None:
        self._work, self._truth = bench.work, (truth := load_head().cortex["L"])
        affine = nb.affines.from_matvec(np.eye(3), np.floor(truth.pial.min(axis=0)) - 6)
        shape = tuple((np.ptp(truth.pial, axis=0) + 14).astype(int).tolist())
        white, pial = (enclosed(getattr(truth, kind), truth.faces, affine, shape) for kind in KINDS)
        self.files = bench.work / "left-gm.nii.gz", bench.work / "left-wm.nii.gz"
        write_image(white.with_data(np.maximum(pial.data - white.data, 0)), self.files[0])
        write_image(white, self.files[1])

    def meshed(self) -> tuple[Path, Usage]:
        """The folder of our own meshes, and what making them took."""
        (folder := self._work / "meshes-mp2cortex").mkdir(exist_ok=True)
        return folder, run_once(sys.executable, Path(__file__).parents[1] / "one_hemisphere.py", *self.files, folder)

    def errors(self, folder: Path, usage: Usage | None) -> Iterator[Row]:
        for kind in KINDS:
            made = usage and not usage.stopped
            error = distance(self._truth, kind, *nb.load(folder / f"{kind}.surf.gii").agg_data()) if made else None
            yield Row(f"{kind}: distance from the truth", error, "mm")
