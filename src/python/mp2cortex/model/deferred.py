"""Voxels that are computed when they are asked for, and only where they are asked for.

A result has some twenty volumes on the scan's grid. Each is a function of the scan voxel by voxel, or zero around the
brain, so none needs to be held whole: quality control reads the brain's box, the report slices, and a writer slabs.
"""

from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _core
from ..base.threads import threads

Array: TypeAlias = NDArray[Any]
Box: TypeAlias = tuple[slice, slice, slice]
Shape: TypeAlias = tuple[int, ...]


def whole_box(shape: Shape) -> Box:
    return as_box(range(size) for size in shape)


def as_box(indices: Iterable[range]) -> Box:
    """Of rising indices, of which there is at least one along each axis."""
    x, y, z = (slice(along[0], along[-1] + 1, along.step) for along in indices)
    return x, y, z


def as_ranges(box: Box) -> list[range]:
    """Undo `as_box`."""
    return [range(part.start, part.stop, part.step or 1) for part in box]


class Deferred:
    """Stands for a 3-D array. It is indexed by integers and rising slices, and what that gives must not be modified."""

    def __init__(self, shape: Shape, dtype: DTypeLike, compute: Callable[[Box], Array], support: Box | None = None):
        """`compute` gives the voxels in any box of `as_box` within `support`. All others are zero."""
        self.shape, self.dtype, self.support = tuple(shape), np.dtype(dtype), support or whole_box(shape)
        self._source: Callable[[Box], Array] | Array = compute
        # The work belongs to the call that put it off, and keeps to that call's limit.
        self._threads = _core.threads()

    def whole(self) -> Array:
        """The array itself, in Fortran order. From now on it is kept, and what it came from is not."""
        if not isinstance(array := self._source, np.ndarray):
            array = self._source = np.asfortranarray(self[:, :, :])
            self.support = whole_box(self.shape)
        return array

    def __getitem__(self, index: tuple[slice | int, ...]) -> Array:
        # In this order, because another thread's `whole` widens the support after it has replaced the source.
        support, source = self.support, self._source
        if isinstance(source, np.ndarray):
            return source[index]
        chosen = [range(size)[part] for size, part in zip(self.shape, index, strict=True)]
        wanted = [along if isinstance(along, range) else range(along, along + 1) for along in chosen]
        # The places in `wanted` that lie within the support.
        inner = [
            slice(*(len(range(along.start, min(end, along.stop), along.step)) for end in (part.start, part.stop)))
            for along, part in zip(wanted, support, strict=True)
        ]
        known = [along[part] for along, part in zip(wanted, inner, strict=True)]
        with threads(min(self._threads, _core.threads())):
            found = source(as_box(known)) if all(known) else None
        if found is None or known != wanted:
            padded = np.zeros([len(along) for along in wanted], self.dtype, order="F")
            if found is not None:
                padded[tuple(inner)] = found
            found = padded
        return found[tuple(slice(None) if isinstance(along, range) else 0 for along in chosen)]

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asfortranarray, (self[:, :, :],)


Source: TypeAlias = Array | Deferred


def support_of(source: Source) -> Box:
    """A box around which all voxels are zero."""
    return source.support if isinstance(source, Deferred) else whole_box(source.shape)


def mapped(function: Callable[..., Array], *sources: Source | None) -> Deferred:
    """`function` of the sources, which works voxel by voxel. For a source that is None it gets None."""
    given = [source for source in sources if source is not None]
    with np.errstate(all="ignore"):
        of_zeros = function(*(None if source is None else np.zeros((1, 1, 1), source.dtype) for source in sources))
    around = as_box(
        range(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*map(support_of, given), strict=True)
    )

    def compute(box: Box) -> Array:
        return function(*(None if source is None else source[box] for source in sources))

    return Deferred(given[0].shape, of_zeros.dtype, compute, None if of_zeros.any() else around)


def shifted(source: Source, corner: Iterable[int], shape: Shape) -> Deferred:
    """The voxels of `source` with its first at the index `corner` of a grid of `shape`, which they must overlap."""
    starts = list(corner)

    def compute(box: Box) -> Array:
        x, y, z = (slice(part.start - at, part.stop - at, part.step) for part, at in zip(box, starts, strict=True))
        return source[x, y, z]

    x, y, z = (
        slice(max(part.start + at, 0), min(part.stop + at, size))
        for part, at, size in zip(support_of(source), starts, shape, strict=True)
    )
    return Deferred(shape, source.dtype, compute, (x, y, z))


def turned(source: Source, turn: Array) -> Deferred:
    """As nibabel's `apply_orientation`: each row of `turn` gives an axis its new place, and -1 if it is flipped."""
    places, senses = turn.astype(int).T.tolist()
    order = np.argsort(places).tolist()

    def flipped(indices: list[range]) -> list[range]:
        return [
            range(size)[::sense][along.start : along.stop : along.step][::sense]
            for along, size, sense in zip(indices, source.shape, senses, strict=True)
        ]

    def compute(box: Box) -> Array:
        wanted = as_ranges(box)
        found = source[as_box(flipped([wanted[place] for place in places]))]
        return found[tuple(slice(None, None, sense) for sense in senses)].transpose(order)

    support = flipped(as_ranges(support_of(source)))
    shape = tuple(source.shape[axis] for axis in order)
    return Deferred(shape, source.dtype, compute, as_box(support[axis] for axis in order))


def taken(source: Source, indices: list[Array]) -> Deferred:
    """As `source[np.ix_(*indices)]`, of indices that never fall."""

    def compute(box: Box) -> Array:
        wanted = [along[part] for along, part in zip(indices, box, strict=True)]
        # One slice holds them all, and no others if they are evenly spaced.
        spans = [range(along[0], along[-1] + 1, np.gcd.reduce(np.diff(along)) or 1) for along in wanted]
        found = source[as_box(spans)].T
        for axis, (along, span) in enumerate(zip(wanted, spans, strict=True)):
            if not np.array_equal(along, span):
                found = found.take((along - span.start) // span.step, axis=2 - axis)
        return found.T

    return Deferred(tuple(map(len, indices)), source.dtype, compute)
