"""`run` on the simulated 3 T head with more voxels: acquired at 0.5 mm, and filled with zeros to four times as many."""

from collections.abc import Iterator

from ..harness import MP2CORTEX, Bench, Row, ratio
from ..heads import inputs, measured, simulated


def run(bench: Bench) -> Iterator[Row]:
    head = measured(bench, "3T")
    fine = measured(bench, "3T-0.5mm").usage if bench.slow else None
    yield Row("0.5 mm, no surfaces: time, against 1 mm", ratio(fine, head.usage), at_most=12)
    yield Row("0.5 mm, no surfaces: memory", fine and fine.memory, "GB", at_most=5)
    whole = measured(bench, "3T-0.5mm", surfaces=True).usage if bench.slow else None
    yield Row("0.5 mm: memory", whole and whole.memory, "GB", at_most=5)

    scans = [inputs(simulated(bench, name)) for name in ("3T", "3T-filled")]
    for name, options in (("zero-filled, no surfaces", ["--no-surfaces"]), ("zero-filled", [])):
        command = *MP2CORTEX, "run", *options, "--threads=1", "--overwrite", "-o", bench.work / "filling"
        plain, filled = bench.in_turns(*((*command, *scan) for scan in scans))
        yield Row(f"{name}: CPU time, against the plain head", filled.cpu / plain.cpu, at_most=1.5)
        yield Row(f"{name}: memory", filled.memory, "GB")
