"""Draw the tutorial's pictures from the folder in which it was followed: python tools/draw_tutorial.py FOLDER

They are the commands' own figures of the simulated scans, made smaller.
"""

import argparse
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parents[1] / "docs"
FIGURES = {
    "contours": "measured/figures/sub-01_contours.png",
    "group": "corrected/figures/term-groupPatient_desc-fwe_t.png",
    "patient": "single/figures/difference.png",
}
#: Pixels: a little more than a page shows.
WIDTH = 1200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    for name, figure in FIGURES.items():
        picture = Image.open(folder / figure).convert("RGB")
        picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
        picture.save(DOCS / f"tutorial-{name}.jpg", quality=80, subsampling=0, optimize=True)


if __name__ == "__main__":
    main()
