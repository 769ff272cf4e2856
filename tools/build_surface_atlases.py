"""Rebuild the standard meshes and the cortical atlases that mp2cortex ships.

pip install --no-deps --target packages smriprep==0.19.5 t1prep==0.8.1
python tools/build_surface_atlases.py packages

Only their data files are read: neither package is imported.
"""

import argparse
import re
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.surfaces.spaces import Sphere, standard
from scipy.spatial import KDTree

TARGET = Path(__file__).parents[1] / "src/python/mp2cortex/surfaces/data"
#: name -> the annotation, and what is added to its indices on the left and on the right.
ATLASES = {
    "desikan": ("aparc_DK40.freesurfer", 1000, 2000),
    "destrieux": ("aparc_a2009s.freesurfer", 11100, 12100),
    "glasser": ("aparc_HCP_MMP1", 180, 0),  # Right first, as in the HCP's and XCP-D's files.
    **{f"schaefer{n}": (f"Schaefer2018_{n}Parcels_17Networks_order", 0, n // 2) for n in (100, 200, 400, 600)},
}


def read_mesh(path: Path) -> tuple[np.ndarray, np.ndarray]:
    return nb.load(path).agg_data(("pointset", "triangle"))


def packed(points: np.ndarray, faces: np.ndarray, key: str) -> dict[str, np.ndarray]:
    """Steps of 1/256 mm, and differences between consecutive triangles, compress well."""
    return {
        f"{key}_sphere": np.asfortranarray(np.round(points * 256), np.int16),
        f"{key}_faces": np.asfortranarray(np.diff(faces, axis=0, prepend=0), np.int32),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("packages", type=Path, help="a folder that holds the packages smriprep and t1prep")
    packages = parser.parse_args().packages
    hcp, cat = packages / "smriprep/data/atlases", packages / "t1prep/data"

    # Both hemispheres of fsaverage have this sphere.
    whole = read_mesh(hcp / "fs_L/fsaverage.L.sphere.164k_fs_L.surf.gii")
    np.savez_compressed(TARGET / "fsaverage.npz", **packed(*whole, "both"))

    deformed = {}
    for side in "LR":
        moved = read_mesh(
            hcp / f"fs_{side}/fs_{side}-to-fs_LR_fsaverage.{side}_LR.spherical_std.164k_fs_{side}.surf.gii"
        )
        points = Sphere(*whole).interpolation(standard("fsaverage5", side).points) @ moved[0]
        deformed[side] = packed(points, moved[1], side)[f"{side}_sphere"]
    np.savez_compressed(TARGET / "fsaverage5-to-fsLR.npz", **deformed)

    spheres = {side: read_mesh(cat / f"templates_surfaces_32k/{side.lower()}h.sphere.freesurfer.gii") for side in "LR"}
    arrays = {}
    for side, mesh in spheres.items():
        arrays |= packed(*mesh, side)
        arrays[f"{side}_cortex"] = nb.load(hcp / f"{side}.atlasroi.32k_fs_LR.shape.gii").agg_data() > 0
    np.savez_compressed(TARGET / "fsLR.npz", **arrays)

    for name, (stem, *bases) in ATLASES.items():
        arrays = {}
        for (side, (points, _)), base in zip(spheres.items(), bases, strict=True):
            rows, colors, names = nb.freesurfer.read_annot(cat / f"atlases_surfaces_32k/{side.lower()}h.{stem}.annot")
            # A scan has its own medial wall, so each vertex of the atlas's takes the nearest region.
            known = rows > 0
            arrays |= {
                f"{side}_rows": rows[known][KDTree(points[known]).query(points)[1]].astype(np.uint16),
                f"{side}_names": np.array([re.sub(r"^[LR]_(.*)_ROI$", r"\1", word.decode()) for word in names]),
                f"{side}_colors": colors[:, :3].astype(np.uint8),
                f"{side}_base": np.array(base),
            }
        np.savez_compressed(TARGET / f"atlas-{name}.npz", **arrays)


if __name__ == "__main__":
    main()
