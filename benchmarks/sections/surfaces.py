"""The meshes of simulated 1 mm heads against their truth, and one hemisphere beside cat-surf."""

import sys
from collections.abc import Iterator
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

from ..harness import Bench, Row, against, run_once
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
    yield from _hemisphere(bench)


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


def _hemisphere(bench: Bench) -> Iterator[Row]:
    """From files of the exact fractions of the left hemisphere to files of its white and pial meshes."""
    truth = load_head().cortex["L"]
    affine = nb.affines.from_matvec(np.eye(3), np.floor(truth.pial.min(axis=0)) - 6)
    shape = tuple((np.ptp(truth.pial, axis=0) + 14).astype(int).tolist())
    white, pial = (enclosed(getattr(truth, kind), truth.faces, affine, shape) for kind in KINDS)
    files = bench.work / "left-gm.nii.gz", bench.work / "left-wm.nii.gz"
    write_image(white.with_data(np.maximum(pial.data - white.data, 0)), files[0])
    write_image(white, files[1])

    folders = {tool: bench.work / f"meshes-{tool}" for tool in ("mp2cortex", "cat-surf")}
    for folder in folders.values():
        folder.mkdir(exist_ok=True)
    ours = run_once(sys.executable, Path(__file__).parents[1] / "one_hemisphere.py", *files, folders["mp2cortex"])
    peer = bench.peer("cat_surf", "cat_surfaces.py", *files, folders["cat-surf"], once=True) if bench.slow else None
    for (tool, folder), usage in zip(folders.items(), (ours, peer), strict=True):
        yield Row(f"one hemisphere, {tool}: CPU time", usage and usage.cpu, "s", over=bool(usage and usage.stopped))
        for kind in KINDS:
            file = folder / f"{kind}.surf.gii"
            error = distance(truth, kind, *nb.load(file).agg_data()) if usage and not usage.stopped else None
            yield Row(f"one hemisphere, {tool}: {kind} distance from the truth", error, "mm")
    yield against("cat-surf", peer, ours, 3)
