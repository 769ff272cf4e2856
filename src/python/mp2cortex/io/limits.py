"""What a header may claim, checked before any memory is taken for it."""

import math

from ..base.errors import InputError

MAX_VOXELS = 2**31
#: The most by which deflate can shrink data.
_MAX_COMPRESSION = 1032


def check_size(name: str, shape: tuple[int, ...], item: int, stored: int | None, *, compressed: bool) -> None:
    """Refuse a shape that is empty, too large, or more than `stored` bytes can hold at `item` bytes a voxel."""
    shape = tuple(int(size) for size in shape)
    voxels, claim = math.prod(shape), " x ".join(map(str, shape))
    if not shape or min(shape) < 1:
        raise InputError(f"{name} holds no voxels: its size is {claim or 0}")
    if voxels > MAX_VOXELS:
        raise InputError(f"{name} claims {claim} voxels, more than the 2^31 allowed: its header may be damaged")
    if stored is not None and voxels * item > stored * (_MAX_COMPRESSION if compressed else 1):
        raise InputError(f"{name} is truncated: its header claims {claim} voxels, more than the file holds")
