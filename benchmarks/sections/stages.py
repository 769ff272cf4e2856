"""The share of each stage in the wall time of a default run on the simulated 3 T head."""

from collections.abc import Iterator

from mp2cortex.derivatives.stored import Stored

from ..harness import Bench, Row
from ..heads import measured


def run(bench: Bench) -> Iterator[Row]:
    head = measured(bench, "3T", surfaces=True)
    seconds = Stored.at(head.out).provenance["seconds"]
    for name, time in seconds.items():
        yield Row(name.lower(), 100 * time / head.usage.wall, "%")
    rest = head.usage.wall - sum(seconds.values())
    yield Row("start-up, quality control and all else", 100 * rest / head.usage.wall, "%")
