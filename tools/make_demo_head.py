"""Rebuild src/python/mp2cortex/simulation/data/head.npz: a compact, defaced copy of pycortex's subject S1.

FOLDER holds hemi-{L,R}_{white,pial}.surf.gii, the subject's FreeSurfer meshes, and labels.nii.gz, head tissues at
0.5 mm that were model-labelled from those meshes and the subject's T1-weighted scan. It also holds
hemi-{L,R}_myelin.shape.gii, the regional brightness of the cortex in that scan, which is model-labelled too.
"""

import argparse
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.model.volume import Array, Volume
from mp2cortex.simulation.anatomy import HEAD_FILE, Head, HeadTissue, Sheet, enclosed, save_head
from scipy import ndimage

SOURCE_LABELS = {
    0: HeadTissue.AIR,
    1: HeadTissue.AROUND_CORTEX,
    2: HeadTissue.OTHER_GREY,
    3: HeadTissue.WHITE_MATTER,
    4: HeadTissue.FAT,
    5: HeadTissue.MUSCLE,
    7: HeadTissue.BONE,
    10: HeadTissue.DURA,
    11: HeadTissue.MARROW,
    12: HeadTissue.DEEP_GREY,
}

#: The face is all that lies in front of and below these coordinates, in mm: from behind the jaw to above the brows.
FACE_BACK, FACE_TOP = 35.0, 25.0
#: The ears lie further than this from the midline, and below this height.
EAR_DISTANCE, EAR_TOP = 74.0, 0.0
#: Tissue this near the dura stays, so that the brain is still covered.
KEPT_COVER = 4.0
#: The width, in voxels, over which specks of bone, marrow, muscle and fat are voted away. They would double the file.
SMOOTHING = 2.0


def read_sheet(folder: Path, side: str) -> Sheet:
    white, faces = nb.load(folder / f"hemi-{side}_white.surf.gii").agg_data(("pointset", "triangle"))
    pial = nb.load(folder / f"hemi-{side}_pial.surf.gii").agg_data("pointset")
    return Sheet(white=white.astype(float), pial=pial.astype(float), faces=faces)


def leave_cerebrum_to_meshes(labels: Volume, cortex: dict[str, Sheet]) -> None:
    """Clear the labels that the meshes make redundant, and tell the ventricles from the CSF over the cortex."""
    white, pial = (
        sum(enclosed(getattr(s, kind), s.faces, labels.affine, labels.shape).data for s in cortex.values())
        for kind in ("white", "pial")
    )
    data, ribbon = labels.data, pial - white > 0.01
    data[(data == HeadTissue.AROUND_CORTEX) & (white > 0.5)] = HeadTissue.VENTRICLE
    data[ribbon | ((data == HeadTissue.WHITE_MATTER) & (white > 0.99))] = HeadTissue.AROUND_CORTEX


def smooth_outside(data: Array, inside: Array) -> None:
    best = np.zeros(data.shape, np.float32, order="F")
    source = data.copy()
    for tissue in (HeadTissue.AIR, HeadTissue.BONE, HeadTissue.MARROW, HeadTissue.MUSCLE, HeadTissue.FAT):
        votes = ndimage.gaussian_filter((source == tissue).astype(np.float32), SMOOTHING, truncate=2.5)
        data[~inside & (votes > best)] = tissue
        np.maximum(best, votes, out=best)


def deface(labels: Volume, inside: Array) -> None:
    x, y, z = (
        labels.affine[axis, axis] * index + labels.affine[axis, 3]
        for axis, index in enumerate(np.indices(labels.shape, sparse=True))
    )
    distance = ndimage.distance_transform_edt(~inside[::2, ::2, ::2], 2 * np.array(labels.spacing))
    far = (distance > KEPT_COVER).repeat(2, axis=0).repeat(2, axis=1).repeat(2, axis=2)
    face, ears = (y > FACE_BACK) & (z < FACE_TOP), (np.abs(x) > EAR_DISTANCE) & (z < EAR_TOP)
    labels.data[far & (face | ears)] = HeadTissue.AIR


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("-o", "--output", type=Path, default=HEAD_FILE)
    arguments = parser.parse_args()

    image = nb.load(arguments.folder / "labels.nii.gz")
    source = np.asarray(image.dataobj)
    table = np.zeros(256, np.uint8)
    for label in np.unique(source):
        table[label] = SOURCE_LABELS[label]
    labels = Volume(np.asfortranarray(table[source]), image.affine)
    cortex = {side: read_sheet(arguments.folder, side) for side in "LR"}

    leave_cerebrum_to_meshes(labels, cortex)
    inside = (labels.data > HeadTissue.AIR) & (labels.data <= HeadTissue.DURA)
    smooth_outside(labels.data, inside)
    deface(labels, inside)
    myelin = {side: nb.load(arguments.folder / f"hemi-{side}_myelin.shape.gii").agg_data() for side in "LR"}
    save_head(Head(labels=labels.cropped(labels.bounding_box()), cortex=cortex, myelin=myelin), arguments.output)


if __name__ == "__main__":
    main()
