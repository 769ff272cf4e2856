"""Rebuild the probabilistic atlases in segmentation/data from the unpacked wheels of samseg and nilearn.

pip download --no-deps samseg nilearn && unzip -qo '*.whl' -d wheels && python tools/build_atlases.py wheels

SAMSEG's tetrahedral mesh is sampled on a grid and fitted to the ICBM152 template. None of its code is run.
"""

import gzip
import sys
from collections.abc import Iterable
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.imageops.grids import resample, smooth, subsampled
from mp2cortex.imageops.morphology import dilate
from mp2cortex.io import images
from mp2cortex.model.aseg import RIGHT, Aseg
from mp2cortex.model.volume import Array, Volume
from mp2cortex.model.warp import Warp
from mp2cortex.segmentation import aseg, intracranial
from mp2cortex.segmentation.alignment import refine_affine
from mp2cortex.segmentation.atlas_fit import ProbabilisticAtlas, Stiffness, fit_atlas
from mp2cortex.segmentation.intracranial import Head
from mp2cortex.segmentation.template import DATA
from scipy import ndimage, sparse

SAMSEG = "samseg/atlas/20Subjects_smoothing2_down2_smoothingForAffine2"
TEMPLATE = "nilearn/datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
#: The box that holds the ventricles, the nuclei and the brainstem, symmetric about the midline. mm.
CORNER, SIZE, SPACING = (-48.75, -93.0, -72.0), (66, 92, 78), 1.5
#: mm around the structures, and around the inner table of the skull, within which an image is compared.
STRUCTURE_MARGIN, SKULL_MARGIN = 6.0, 15.0
#: mm. The external capsule and the claustrum together are about this thick.
CLAUSTRUM_REACH = 7.0
#: FreeSurfer's labels that we do not keep apart: hypointensities, vessels in the putamen, the fifth ventricle and the
#: optic chiasm. All that lies outside the brain counts as CSF.
MERGED = {77: Aseg.WHITE_MATTER, 80: Aseg.CAUDATE, 30: Aseg.PUTAMEN, 62: Aseg.PUTAMEN, 72: Aseg.CSF, 85: Aseg.CSF}
OUTSIDE = {0: Head.AIR, 165: Head.SKULL, 258: Head.SOFT_TISSUE, 259: Head.SOFT_TISSUE}
#: The template starts further from the atlas than a scan does, which comes with its own warp.
SCHEDULE = (Stiffness(20, 10.0, 3.0), Stiffness(25, 4.0, 2.0))


def read_mesh(path: Path) -> tuple[Array, Array, Array]:
    """The nodes in voxels, the tetrahedra, and each node's probability of each label."""
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    count, labels = (int(lines[row].split(":")[1]) for row in (0, 2))

    def section(title: str, columns: int) -> Array:
        start = next(row for row, line in enumerate(lines) if line.startswith(title)) + 1
        return np.array([line.split()[1 : 1 + columns] for line in lines[start : start + count]], float)

    cells = np.array([line.split()[2:] for line in lines if "TETRAHEDRON" in line], int)
    return section("Reference position", 3), cells, section("Point parameters", labels)


def interpolation(points: Array, cells: Array, shape: tuple[int, int, int]) -> sparse.csr_array:
    """The barycentric weights of the nodes, a row a voxel."""
    corners = points[cells]
    low = np.ceil(corners.min(axis=1)).astype(int).clip(0)
    sizes, kinds = np.unique(np.floor(corners.max(axis=1)).astype(int) + 1 - low, axis=0, return_inverse=True)
    to_weights = np.linalg.inv(np.concatenate([corners, np.ones((len(cells), 4, 1))], axis=2))
    nodes, weights = np.zeros((*shape, 4), np.int32), np.zeros((*shape, 4), np.float32)
    for kind in np.flatnonzero(sizes.min(axis=1) > 0):
        members = np.flatnonzero(kinds.ravel() == kind)
        voxels = low[members, None] + np.indices(sizes[kind]).reshape(3, -1).T
        found = voxels @ to_weights[members, :3] + to_weights[members, 3:]
        cell, place = np.nonzero((found > -1e-9).all(axis=2))
        at = tuple(voxels[cell, place].T)
        nodes[at], weights[at] = cells[members[cell]], found[cell, place].clip(0)
    rows = np.arange(0, nodes.size + 1, 4)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), rows), (nodes.size // 4, len(points)))


def read_priors(folder: Path) -> dict[int, Volume]:
    """By FreeSurfer's number, with a right structure added to the left one."""
    grid = nb.load(folder / "template.nii.gz")
    points, cells, probabilities = read_mesh(folder / "atlas_level2.txt.gz")
    weights, left = interpolation(points, cells, grid.shape), {right: left for left, right in RIGHT.items()}
    columns: dict[int, list[int]] = {}
    for line in (folder / "compressionLookupTable.txt").read_text().splitlines():
        label, column = map(int, line.split()[:2])
        columns.setdefault(int(MERGED.get(label, left.get(label, label))), []).append(column)
    return {
        label: Volume(
            (weights @ probabilities[:, kept].sum(axis=1).astype("f4")).reshape(grid.shape), grid.affine
        ).canonical()
        for label, kept in columns.items()
    }


def beside(putamen: Volume) -> Array:
    """Where the claustrum may be: near the putamen, and further out or lower than its nearest voxel."""
    distance, nearest = ndimage.distance_transform_edt(putamen.data < 0.5, putamen.spacing, return_indices=True)
    x, _, z = np.indices(putamen.shape)
    middle = ndimage.center_of_mass(putamen.data)[0]
    outwards = np.abs(x - middle) - np.abs(nearest[0] - middle) + nearest[2] - z
    return (distance < CLAUSTRUM_REACH) & (outwards > 0)


def symmetric(data: Array) -> Array:
    return np.asfortranarray(data + data[::-1]) / 2


def main(wheels: Path) -> None:
    priors = read_priors(wheels / SAMSEG)

    def total(labels: Iterable[int]) -> Volume:
        return priors[0].with_data(sum(priors[label].data for label in labels))

    gray, white = total(aseg.GRAY), total(aseg.WHITE)
    to_template = refine_affine(gray.with_data(gray.data / 2 + white.data), np.eye(4))
    to_template = refine_affine(gray.with_data(gray.data / 2 + white.data), to_template)

    head = {kind: total([label for label in OUTSIDE if OUTSIDE[label] == kind]) for kind in set(OUTSIDE.values())}
    head |= {Head.CSF: total(aseg.FLUID), Head.GRAY: gray, Head.WHITE: white}
    head = {kind: subsampled(smooth(prior, 0.5), intracranial.SPACING) for kind, prior in sorted(head.items())}
    grid = Volume(head[Head.AIR].data, to_template @ head[Head.AIR].affine)
    inside = sum(head[kind].data for kind in intracranial.INSIDE) > 0.5
    shell = dilate(inside, SKULL_MARGIN, grid.spacing) & dilate(~inside, SKULL_MARGIN, grid.spacing)
    ProbabilisticAtlas.of({kind: prior.data for kind, prior in head.items()}, grid.with_data(shell)).save(
        DATA / "head.npz"
    )

    priors[Aseg.CSF] = total([Aseg.CSF, *OUTSIDE])
    claustrum = priors[Aseg.WHITE_MATTER].data * beside(priors[Aseg.PUTAMEN])
    priors[Aseg.WHITE_MATTER] = white.with_data(priors[Aseg.WHITE_MATTER].data - claustrum)
    priors[aseg.CLAUSTRUM] = white.with_data(claustrum)
    priors = {label: prior for label, prior in sorted(priors.items()) if label not in OUTSIDE}
    grid = Volume(np.ones(SIZE, bool), nb.affines.from_matvec(np.eye(3) * SPACING, CORNER))
    wide = Volume(np.ones(np.add(SIZE, 16), bool), grid.affine @ nb.affines.from_matvec(np.eye(3), [-8] * 3))
    placed = {label: resample(prior, wide, np.linalg.inv(to_template), extend=True) for label, prior in priors.items()}
    rough = ProbabilisticAtlas.of({label: prior.data for label, prior in placed.items()}, wide)
    t1 = images.read(wheels / TEMPLATE, "the template").canonical()
    # Around its brain the template is black, and CSF is not.
    t1 = t1.with_data(np.maximum(t1.data / t1.data.max(), np.float32(0.25)))
    warp = fit_atlas(rough, t1, Warp.of_affine(np.eye(4)), aseg.APPEARANCES, SCHEDULE).warp
    moved = {label: symmetric(warp.pull(Volume(p.data, to_template @ p.affine), grid)) for label, p in priors.items()}
    near = dilate(sum(moved[label] for label in aseg.FROM_ATLAS) > 0.1, STRUCTURE_MARGIN, grid.spacing)
    ProbabilisticAtlas.of(moved, grid.with_data(near)).save(DATA / "aseg.npz")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
