"""`run --no-surfaces` on a simulated 3 T head at 0.5 mm, and against ANTs at 1 mm."""

from collections.abc import Iterator

from ..harness import Bench, Row, against, ratio
from ..heads import measured


def run(bench: Bench) -> Iterator[Row]:
    head = measured(bench, "3T")
    fine = measured(bench, "3T-0.5mm").usage if bench.slow else None
    yield Row("0.5 mm: time, against 1 mm", ratio(fine, head.usage), at_most=12)
    yield Row("0.5 mm: memory", fine and fine.memory, "GB", at_most=8)

    # The peer is handed the true brain mask, and so does less.
    files = head.scan / "sub-01/anat/sub-01_UNIT1.nii.gz", head.scan / "truth/mask.nii.gz", bench.work / "ants.nii.gz"
    ants = bench.peer("ants", "ants_pipeline.py", *files, once=True) if bench.slow else None
    yield Row("N4, Atropos and DiReCT: time", ants and ants.wall, "s", over=bool(ants and ants.stopped))
    yield against("N4, Atropos and DiReCT", ants, head.usage, 20)
