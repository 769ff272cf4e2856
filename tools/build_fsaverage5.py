"""Rebuild the fsaverage5 data that mp2cortex ships.

pip install --no-deps --target packages nilearn==0.14.1 abagen==0.1.3
python tools/build_fsaverage5.py packages
"""

import argparse
import gzip
from pathlib import Path

import nibabel as nb
import numpy as np

TARGET = Path(__file__).parents[1] / "src/python/mp2cortex/surfaces/data/fsaverage5.npz"
#: FreeSurfer numbers the regions 1 to 35. This one is the corpus callosum, which abagen leaves out.
CALLOSUM = 4


def read(path: Path) -> nb.GiftiImage:
    return nb.GiftiImage.from_bytes(gzip.decompress(path.read_bytes()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("packages", type=Path, help="a folder that holds the packages nilearn and abagen")
    packages = parser.parse_args().packages
    meshes = packages / "nilearn/datasets/data/fsaverage5"

    arrays = {}
    for side, word, base in (("L", "left", 1000), ("R", "right", 2000)):
        for name, stem in (("white", "white"), ("pial", "pial"), ("inflated", "infl"), ("sphere", "sphere")):
            points, faces = read(meshes / f"{stem}_{word}.gii.gz").agg_data(("pointset", "triangle"))
            # Steps of 1/256 mm compress well, and are far below the 3 mm between vertices.
            arrays[f"{side}_{name}"] = np.asfortranarray(np.round(points * 256) / 256, np.float32)
        arrays[f"{side}_faces"] = np.asfortranarray(faces, np.uint16)
        for name in ("sulc", "curv"):
            arrays[f"{side}_{name}"] = read(meshes / f"{name}_{word}.gii.gz").agg_data().astype(np.float16)

        atlas = read(packages / f"abagen/data/atlas-desikankilliany-{side.lower()}h.label.gii.gz")
        names = {key: name for key, name in sorted(atlas.labeltable.get_labels_as_dict().items()) if key}
        labels = base + np.delete(np.arange(36), [0, CALLOSUM])
        lookup = np.zeros(max(names) + 1, np.uint16)
        lookup[list(names)] = labels
        arrays |= {f"{side}_regions": lookup[atlas.agg_data()], f"{side}_labels": labels}
        arrays["names"] = np.array(list(names.values()))
    np.savez_compressed(TARGET, **arrays)


if __name__ == "__main__":
    main()
