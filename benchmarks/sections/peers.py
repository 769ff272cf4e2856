"""Other programs on the inputs of `shapes`, `thickness`, `surfaces` and `accuracy`. Most run only with --slow."""

from collections.abc import Iterator

import numpy as np
from mp2cortex.io import images
from mp2cortex.io.image_writing import write_image
from mp2cortex.simulation.shapes import Shape

from ..harness import THICKNESS_PEERS, Bench, Row, Usage, ratio
from ..heads import measured
from ..tables import across
from . import shapes
from .surfaces import LeftHemisphere
from .thickness import Cortex

#: The peers that take seconds, and how many times as fast as each we mean to be.
SPEEDUPS = {"pyezzi": 1, "pbt": 5}
#: Likewise for the meshes of one hemisphere, and for a run without surfaces.
MESH_SPEEDUP, RUN_SPEEDUP = 3, 20


def _on_shape(bench: Bench, peer: str, shape: Shape) -> float | None:
    gm, wm, out = (bench.work / f"shape_{part}.nii" for part in ("gm", "wm", "thickness"))
    write_image(shape.gm, gm)
    write_image(shape.wm, wm)
    try:
        done = bench.peer(THICKNESS_PEERS[peer], "thickness.py", peer, gm, wm, out, once=True)
    except RuntimeError:  # PBT refuses a gyral core in which no voxel is mostly white.
        return None
    return shapes.error(images.read(out, "thickness"), shape) if done and not done.stopped else None


def _speed(peer: Usage | None, ours: Usage, at_least: float | None) -> Row:
    return Row("its time over ours", ratio(peer, ours), at_least=at_least, over=bool(peer and peer.stopped))


def run(bench: Bench) -> Iterator[Row]:
    made, cortex = shapes.made().values(), Cortex(bench)
    ours = cortex.measured(threads=2)
    for peer, module in THICKNESS_PEERS.items():
        wanted = made if bench.slow or peer != "DiReCT" else ()
        errors = [error for shape in wanted if (error := _on_shape(bench, peer, shape)) is not None]
        files = cortex.gm, cortex.wm, cortex.out
        usage = None
        if peer in SPEEDUPS or bench.slow:
            usage = bench.peer(module, "thickness.py", peer, *files, once=peer != "pyezzi")
        correlation, mean = cortex.agreement() if usage and not usage.stopped else (None, None)
        yield from across(
            "thickness by",
            peer,
            Row("shapes measured", len(errors)),
            Row("least error", min(errors, default=None), "mm"),
            Row("median error", np.median(errors) if errors else None, "mm"),
            Row("worst error", max(errors, default=None), "mm"),
            Row("cortex: r", correlation),
            Row("cortex: mean", mean, "mm"),
            _speed(usage, ours, SPEEDUPS.get(peer)),
        )

    left, folder = LeftHemisphere(bench), bench.work / "meshes-cat-surf"
    folder.mkdir(exist_ok=True)
    usage = bench.peer("cat_surf", "cat_surfaces.py", *left.files, folder, once=True) if bench.slow else None
    speed = _speed(usage, left.meshed()[1], MESH_SPEEDUP)
    yield from across("meshes by", "cat-surf", *left.errors(folder, usage), speed)

    # The peer is handed the true brain mask, and so does less.
    head = measured(bench, "3T")
    files = head.scan / "sub-01/anat/sub-01_UNIT1.nii.gz", head.scan / "truth/mask.nii.gz", bench.work / "ants.nii.gz"
    usage = bench.peer("ants", "ants_pipeline.py", *files, once=True) if bench.slow else None
    time = Row("time", usage and usage.wall, "s", over=bool(usage and usage.stopped))
    yield from across("a whole run by", "N4, Atropos and DiReCT", time, _speed(usage, head.usage, RUN_SPEEDUP))
