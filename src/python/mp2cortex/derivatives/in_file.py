"""The voxels of a stored result, left in their file until they are needed."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path

import numpy as np

from ..io import output
from ..io.nibabel_images import load_own
from ..model.deferred import Array, Box, Deferred, shifted
from ..model.scan import SCANNER_MAX
from ..model.volume import Volume


class InFile(Deferred):
    """Once read, they are kept as the file has them, less the zeros around them. Written again, they are copied."""

    def __init__(self, ending: str, reading: Callable[[str], AbstractContextManager[Path]], *, real: bool) -> None:
        """`reading` opens a block in which the file with that `ending` is read. `real` values are always float32."""
        self.ending, self._reading = ending, reading
        with reading(ending) as self.path:
            # Gives FileNotFoundError, which `reading` words for a result.
            self.path.stat()
            blank, (slope, offset), self.affine = load_own(self.path, voxels=False)
        dtype = np.dtype(np.float32) if real or (slope, offset) != (1, 0) or blank.dtype.kind == "f" else blank.dtype

        @cache
        def stored() -> Deferred:
            with reading(ending) as path:
                volume = Volume(load_own(path)[0], np.eye(4))
            box = volume.bounding_box()
            return shifted(volume.cropped(box).data, [part.start for part in box], volume.shape)

        def compute(box: Box) -> Array:
            values = stored()[box].astype(dtype, copy=False)
            if (slope, offset) != (1, 0):
                values = values * np.float32(slope) + np.float32(offset)
            # Undoes `roles.on_file_scale`.
            return values / np.float32(SCANNER_MAX) - np.float32(0.5) if ending.endswith("UNIT1.nii.gz") else values

        super().__init__(blank.shape, dtype, compute)

    def copy_to(self, path: Path) -> None:
        with self._reading(self.ending) as old:
            content = old.read_bytes()
        with output.new_file(path, overwrite=True) as new:
            new.write_bytes(content)


def in_one_file(one: Volume, other: Volume) -> bool:
    return isinstance(one.source, InFile) and isinstance(other.source, InFile) and one.source.path == other.source.path
