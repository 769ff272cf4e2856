"""The lazy filters from fractions to thickness and layers."""

from collections.abc import Sequence
from typing import ClassVar

from .. import _core
from ..api.thickness import Cortex, cortex_of_fractions
from ..io import images
from ..io.images import Image
from ..model.layers import check_layer_count
from ..model.volume import Volume, voxels
from .process import Filter, image_input, parameter, switches


class _CortexFilter(Filter):
    _INPUTS = "GrayMatter", "WhiteMatter", "Mask", "UnknownMask"
    _REQUIRED = "GrayMatter", "WhiteMatter"

    SetGrayMatter, GetGrayMatter = image_input("GrayMatter")
    SetWhiteMatter, GetWhiteMatter = image_input("WhiteMatter")
    SetMask, GetMask = image_input("Mask")
    SetUnknownMask, GetUnknownMask = image_input("UnknownMask")

    def _cortex(self) -> Cortex:
        gm, wm, unknown = self.GetGrayMatter(), self.GetWhiteMatter(), self.GetUnknownMask()
        if unknown is not None:
            unknown = images.read_on(unknown, "the unknown mask", images.read(gm, "grey matter"))
        return cortex_of_fractions(gm, wm, mask=self.GetMask(), unknown=unknown)


class LaplacianThicknessImageFilter(_CortexFilter):
    """`laplacian_thickness` of GrayMatter and WhiteMatter, and the relative depth from 0 (white) to 1 (pial).

    Thickness is measured only within Mask. Within UnknownMask the tissue is not known, and the cortex is taken to be
    cut there, as it is at the sides of the image. Both are optional.
    """

    _DEFAULTS: ClassVar = {"Smoothing": True}
    _OUTPUT_COUNT = 2

    SetSmoothing, GetSmoothing = parameter("Smoothing")
    SmoothingOn, SmoothingOff = switches("Smoothing")

    def GetDepthOutput(self) -> Image:
        return self.GetOutput(1)

    def _compute(self) -> Sequence[Volume]:
        cortex = self._cortex()
        return self._watched(lambda: cortex.measure(smoothing=self.GetSmoothing()))


class EquivolumeDepthImageFilter(_CortexFilter):
    """Equivolume depth from 0 (white) to 1 (pial), the equidistant one, and NumberOfLayers layers of equal volume.

    The inputs are those of LaplacianThicknessImageFilter. Where nothing is measured, depth is -1 and the layer 0.
    """

    _DEFAULTS: ClassVar = {"NumberOfLayers": 3}
    _OUTPUT_COUNT = 3

    SetNumberOfLayers, GetNumberOfLayers = parameter("NumberOfLayers")

    def GetEquidistantOutput(self) -> Image:
        return self.GetOutput(1)

    def GetLayersOutput(self) -> Image:
        return self.GetOutput(2)

    def _compute(self) -> Sequence[Volume]:
        cortex, count = self._cortex(), self.GetNumberOfLayers()
        check_layer_count(count)
        gm, wm, mask, unknown = cortex.gm, cortex.wm, voxels(cortex.mask), voxels(cortex.unknown)
        with cortex.named():
            found = self._watched(
                lambda: _core.equivolume_depth(gm.data, wm.data, mask, unknown, gm.spacing, gm.direction, count)
            )
        cortex.check_coverage(found[0] >= 0)
        return [gm.with_data(data) for data in found]
