"""The values of an image at the vertices of each layer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..imageops.interpolation import mean_weights
from ..model.cortex import Hemisphere
from ..model.layers import NATIVE, MapKey
from ..model.volume import Array, Volume
from ..surfaces.geometry import sample as sample_volume
from ..surfaces.layers import equivolume_meshes
from ..surfaces.spaces import Resampler
from .sampling import Held, Sample

#: The fewest depths between white and pial that are sampled: steps of half a millimetre in cortex of 3 mm.
_DEPTHS = 6


class Columns:
    """The links between the white and the pial meshes, in layers, where the cortex is measured."""

    def __init__(self, surfaces: Mapping[str, Hemisphere], count: int, spaces: list[str], unreliable: Volume | None):
        self._count, self._each = count, -(-_DEPTHS // count)
        self.resamplers = {
            (space, side): Resampler.of(half, side, space) for space in spaces for side, half in surfaces.items()
        }
        self._points, self._measured = {}, {}
        for side, half in surfaces.items():
            measured = half.regions != 0
            if unreliable:
                measured &= sample_volume(unreliable, half.meshes["midthickness"], nearest=True) == 0
            # The middles of thin layers of equal volume, so that their mean is one over the layer's volume.
            middles = equivolume_meshes(half, 2 * count * self._each)[1::2, measured]
            self._points[side], self._measured[side] = middles, np.flatnonzero(measured)
        self._sizes = {side: len(half.regions) for side, half in surfaces.items()}

    def weights(self, sample: Sample) -> Iterator[tuple[tuple[str, int], sparse.csr_matrix]]:
        """For each side and layer, the matrix from the sample's voxels to the vertices.

        A vertex has no weights unless the image holds its whole layer: a part would lie at another depth.
        """
        for side, points in self._points.items():
            for layer, own in enumerate(np.split(points, self._count), start=1):
                weights = sample.weights(own.reshape(-1, 3))
                whole = (weights.getnnz(axis=1) > 0).reshape(self._each, -1).all(axis=0)
                vertices = np.tile(np.where(whole, self._measured[side], -1), self._each)
                yield (side, layer), mean_weights(vertices, self._sizes[side]).astype(np.float32) @ weights


@dataclass(frozen=True)
class LayerMaps(Mapping[MapKey, Array]):
    """Gives (vertices, volumes) when it is asked. All layers and spaces at once would take more than the series."""

    held: Held
    #: By side and layer, from `Columns.weights`.
    weights: dict[tuple[str, int], sparse.csr_matrix]
    #: By space and side.
    resamplers: dict[tuple[str, str], Resampler]

    def __getitem__(self, key: MapKey) -> Array:
        space, side, layer = key
        known = self.held.known(weights := self.weights[side, layer])
        if space == NATIVE:
            return self.held.through(sparse.diags(known.astype(np.float32), format="csr") @ weights)
        return self.held.through(weights[known], self.resamplers[space, side].weights(known)[:, known])

    def __iter__(self) -> Iterator[MapKey]:
        spaces = dict.fromkeys([NATIVE, *(space for space, _ in self.resamplers)])
        return ((space, side, layer) for space in spaces for side, layer in self.weights)

    def __len__(self) -> int:
        return sum(1 for _ in iter(self))
