"""The same work as peers/cat_surfaces.py, by mp2cortex: python one_hemisphere.py GM WM FOLDER"""

import sys
from pathlib import Path

from mp2cortex import _core
from mp2cortex.api.thickness import read_fractions
from mp2cortex.surfaces.fitting import Fractions
from mp2cortex.thickness.streamlines import streamlines
from nibabel import gifti


def main(gm_file: str, wm_file: str, folder: str) -> None:
    gm, wm = read_fractions(gm_file, wm_file)
    streamlines(gm, wm)
    fractions = Fractions.padded(wm, gm, gm)
    start, faces = fractions.first_mesh()
    mesh = _core.Mesh(faces, len(start))
    white = fractions.fit_white(mesh, start)
    pial = fractions.expand_pial(mesh, white, fractions.uncovered(mesh, white, fractions.gray), csf_skeleton=True)
    for name, points in (("white", white), ("pial", pial)):
        arrays = [gifti.GiftiDataArray(points, "pointset"), gifti.GiftiDataArray(faces, "triangle")]
        gifti.GiftiImage(darrays=arrays).to_filename(Path(folder, f"{name}.surf.gii"))


if __name__ == "__main__":
    main(*sys.argv[1:])
