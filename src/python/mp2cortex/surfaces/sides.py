"""Working on both hemispheres at once."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .. import _core
from ..base.execution import threads

_Found = TypeVar("_Found")


def on_both_sides(work: Callable[[str], _Found], sides: Collection[str] = "LR") -> dict[str, _Found]:
    """`work` of "L" and of "R", each with half of the threads: much of a mesh's work cannot use more than one."""
    count = _core.threads()
    if count < 2 or len(sides) < 2:
        return {side: work(side) for side in sides}

    def share(side: str, own: int) -> _Found:
        with threads(own):
            return work(side)

    with ThreadPoolExecutor(1) as pool:
        right = pool.submit(share, "R", count // 2)
        return {"L": share("L", count - count // 2), "R": right.result()}
