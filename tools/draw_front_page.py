"""Draw the README's picture from the demo's result: make demo && python tools/draw_front_page.py demo/result"""

import argparse
import base64
import io
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from mp2cortex.derivatives.result import Result
from mp2cortex.model.measurement import Measurement
from mp2cortex.report.scale import THICKNESS, Scale
from mp2cortex.report.scan import BRAIN_MARGIN, ONE_ROW, with_contours
from mp2cortex.report.slices import Sheet
from mp2cortex.report.views import Views
from PIL import Image

PICTURE = Path(__file__).resolve().parents[1] / "docs/result.jpg"
#: Inches, and pixels to an inch.
WIDTH, DPI = 12, 110


def contours(found: Measurement) -> Image.Image:
    sheet = Sheet(found.segmentation.mask, ONE_ROW, margin=BRAIN_MARGIN).paint(found.denoised, Scale("gray", -0.5, 0.5))
    picture = with_contours(sheet, found).picture()
    return Image.open(io.BytesIO(base64.b64decode(picture.source.partition(",")[2])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("result", type=Path)
    found = Result.load(parser.parse_args().result).measurement
    thickness = {side: half.maps["thickness"] for side, half in found.surfaces.items()}
    rows = contours(found), Views(found.surfaces).draw(thickness, THICKNESS)
    heights = [WIDTH * row.height / row.width for row in rows]
    size = WIDTH, sum(heights) + 0.8
    figure, axes = plt.subplots(2, figsize=size, height_ratios=heights, layout="constrained")
    for panel, row in zip(axes, rows, strict=True):
        panel.imshow(row)
        panel.set_axis_off()
    colors = ScalarMappable(Normalize(THICKNESS.low, THICKNESS.high), THICKNESS.colormap)
    figure.colorbar(colors, ax=axes[1], location="bottom", shrink=0.3, aspect=30, pad=0, label=THICKNESS.label)
    figure.savefig(PICTURE, dpi=DPI, pil_kwargs={"quality": 88, "subsampling": 0})


if __name__ == "__main__":
    main()
