"""How far the thickness of three real heads moves when they are changed as other scanners would show them."""

from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
from mp2cortex.derivatives.result import Result
from mp2cortex.derivatives.stored import Stored

from .. import scanners
from ..harness import Bench, Row
from ..real_heads import both, by_region
from ..real_runs import DATA, TABLE_ONLY, each, measured
from ..scanners import Change
from ..tables import across

SCANS = {
    "S1": DATA / "real/S1_T1w.nii.gz",
    "kirby-1": DATA / "heads/kirby-1/T1w.nii.gz",
    "young-06": DATA / "heads/young-06/T1w.nii.gz",
}
#: mm. The most that the whole cortex may move, and the mean region. A study looks for 0.05 to 0.15 mm.
LIMITS: dict[Change, tuple[float, float]] = {
    scanners.shifted: (0.01, 0.03),
    # The atlas itself differs between the sides, so mirrored regions may move more.
    scanners.mirrored: (0.01, 0.06),
    scanners.shaded: (0.015, 0.025),
    scanners.noisy: (0.02, 0.04),
    scanners.paler: (0.05, 0.07),
    scanners.darker: (0.05, 0.07),
    scanners.softer: (0.035, 0.06),
    scanners.finer: (0.015, 0.03),
    scanners.coarser: (0.05, 0.07),
    scanners.shrunk: (0.015, 0.03),
}
#: A voxel with more than this of a tissue shows that tissue's level.
PURE = 0.95


def _write_changed(scan: Path, plain: Path, change: Change, file: Path) -> Path:
    image, result = nb.squeeze_image(nb.load(scan)), Result.load(plain)
    data = image.get_fdata(dtype=np.float32)
    pure = (np.asarray(fraction.dataobj) > PURE for fraction in (result.csf, result.gm, result.wm))
    levels = scanners.Levels(*(np.median(data[voxels & (data > 0)]) for voxels in pure))
    image = nb.as_closest_canonical(image)
    data, affine = change(scanners.Image(image.get_fdata(dtype=np.float32), image.affine), levels)
    nb.save(nb.Nifti1Image(np.abs(data).astype(np.float32), affine), file)
    return file


def movement(change: Change, plain: dict[str, float], changed: dict[str, float]) -> tuple[float, float]:
    """mm, beyond what the change should do: that of the whole cortex, and the mean absolute one of the regions."""
    side = dict(zip("LR", "RL" if change is scanners.mirrored else "LR", strict=True))
    factor = scanners.SHRINKAGE if change is scanners.shrunk else 1
    moves = {key: changed[side[key[0]] + key[1:]] - factor * value for key, value in plain.items()}
    return both(moves, "cortex"), float(np.mean([abs(move) for key, move in moves.items() if key[2:] != "cortex"]))


def run(bench: Bench) -> Iterator[Row]:
    if not all(scan.exists() for scan in SCANS.values()):
        yield Row("needs the heads in MP2CORTEX_TEST_DATA", None)
        return

    def measure_plain(name: str) -> Path | None:
        return measured(bench, f"stability/{name}/plain", lambda: SCANS[name], "--no-surfaces")

    plain = each(bench, measure_plain, SCANS)
    yield from (Row.refusal(name) for name, out in plain.items() if not out)
    heads = {name: out for name, out in plain.items() if out}

    def measure_changed(job: tuple[Change, str]) -> Path | None:
        change, name = job
        file = heads[name].with_name(f"{change.__name__}.nii")
        try:
            return measured(
                bench,
                f"stability/{name}/{change.__name__}",
                lambda: _write_changed(SCANS[name], heads[name], change, file),
                *TABLE_ONLY,
            )
        finally:
            file.unlink(missing_ok=True)

    changed = each(bench, measure_changed, [(change, name) for change in LIMITS for name in heads])
    for change, (whole_limit, region_limit) in LIMITS.items():
        moves = {}
        for name, before in heads.items():
            if after := changed[change, name]:
                moves[name] = movement(change, *(by_region(Stored.at(out).statistics()) for out in (before, after)))
            else:
                yield Row.refusal(f"{change.__name__}: {name}")
        if moves:
            whole, regions = np.array(list(moves.values())).T
            yield from across(
                "change",
                change.__name__,
                *(Row(name, move, "mm") for name, (move, _) in moves.items()),
                Row("whole cortex", np.abs(whole).mean(), "mm", at_most=whole_limit),
                Row("by region", regions.mean(), "mm", at_most=region_limit),
            )
