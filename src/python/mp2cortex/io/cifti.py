"""Maps of both hemispheres in one CIFTI file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from nibabel import cifti2

from ..model.volume import Array
from .surface_labels import CIFTI_STRUCTURES


def write_scalars(values: Mapping[str, Array], held: Mapping[str, Array], path: Path, name: str) -> None:
    """Save a dense scalar file of `values` at the vertices where `held` is true. Both are by side."""
    # nibabel's axes would do this, but take a second for it.
    places, offset = cifti2.Cifti2MatrixIndicesMap([1], "CIFTI_INDEX_TYPE_BRAIN_MODELS"), 0
    for side, structure in CIFTI_STRUCTURES.items():
        vertices = np.flatnonzero(held[side]).tolist()
        model = cifti2.Cifti2BrainModel(offset, len(vertices), "CIFTI_MODEL_TYPE_SURFACE", structure, len(held[side]))
        model.vertex_indices = cifti2.Cifti2VertexIndices(vertices)
        places.append(model)
        offset += len(vertices)
    matrix = cifti2.Cifti2Matrix()
    matrix.extend([cifti2.ScalarAxis([name]).to_mapping(0), places])
    row = np.concatenate([values[side][held[side]] for side in CIFTI_STRUCTURES], dtype=np.float32)
    image = cifti2.Cifti2Image(row[None], cifti2.Cifti2Header(matrix))
    image.nifti_header.set_intent("ConnDenseScalar", name="ConnDenseScalar")
    image.to_filename(path)
