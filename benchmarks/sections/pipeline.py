"""`run --no-surfaces` on a simulated 3 T head at 0.5 mm, against 1 mm."""

from collections.abc import Iterator

from ..harness import Bench, Row, ratio
from ..heads import measured


def run(bench: Bench) -> Iterator[Row]:
    head = measured(bench, "3T")
    fine = measured(bench, "3T-0.5mm").usage if bench.slow else None
    yield Row("0.5 mm: time, against 1 mm", ratio(fine, head.usage), at_most=12)
    yield Row("0.5 mm: memory", fine and fine.memory, "GB", at_most=8)
