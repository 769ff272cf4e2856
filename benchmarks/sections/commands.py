"""The other commands on a small and a large input, in CPU time on one thread, beside plain NumPy where that can do."""

import sys
from collections.abc import Iterator
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
from mp2cortex.study.template_mesh import template_mesh
from mp2cortex.surfaces import fsaverage

from ..harness import PEER_SCRIPTS, Bench, Row, Usage, run_once
from ..made_up_maps import differences, write_results
from ..tables import across

#: The voxel size in mm, and the number of controls for `deviation`.
SMALL, LARGE = (3, 20), (0.9, 400)
#: Degrees, and the two intervals in seconds, as in peers/plain.py.
AFI_ANGLE, AFI_TIMES = 60, (0.02, 0.1)


def _afi(inv2: Path) -> list[Path]:
    """A pair of images with INV2's contrast, and a flip angle that falls from the centre."""
    image = nb.load(inv2)
    away = sum(np.square(axis) for axis in np.ix_(*(np.linspace(-1, 1, size) for size in image.shape)))
    cosine, times = np.cos(np.radians(AFI_ANGLE) * (1.2 - 0.2 * away)), AFI_TIMES[1] / AFI_TIMES[0]
    files = [inv2.with_name(f"afi-{number}.nii") for number in (1, 2)]
    for file, share in zip(files, (1, (1 + times * cosine) / (times + cosine)), strict=True):
        nb.save(nb.Nifti1Image((image.get_fdata() * share).astype(np.int16), image.affine), file)
    return files


def _controls(root: Path, count: int) -> list[object]:
    """The arguments of `deviation`, for made-up results."""
    random, regions = np.random.default_rng(0), len(fsaverage.region_names())
    maps = 2.6 + differences(random, count + 1, template_mesh())
    patient, *others = write_results(root, ((m, random.normal(2.6, 0.15, regions), np.zeros(regions)) for m in maps))
    table = pd.DataFrame({"participant_id": range(count), "result": others, "age": random.uniform(20, 70, count)})
    table.to_csv(root / "controls.tsv", sep="\t", index=False)
    return [root / patient, "--controls", root / "controls.tsv", "--covariate", "age=50"]


def _timed(bench: Bench, voxel: float, controls: int) -> tuple[dict[str, Usage], dict[str, Usage]]:
    """Ours and the plain ones, by the command."""
    work, ours = bench.work / f"commands-{voxel}", {}
    scan, image = work / "scan", work / "out.nii.gz"

    def time(name: str, out: Path, *arguments: object) -> None:
        ours[name] = bench.command(name, *arguments, "--threads=1", "--overwrite", "-o", out, once=True)

    time("simulate", scan, "--protocol=7T", "--subject=1", f"--voxel-size={voxel}")
    files = [scan / f"sub-01/anat/sub-01_{end}.nii.gz" for end in ("UNIT1", "inv-1_MP2RAGE", "inv-2_MP2RAGE")]
    mp2rage, afi = (
        [f"--{role}={file}" for role, file in zip(("uni", "inv1", "inv2"), files, strict=True)],
        _afi(files[2]),
    )
    time("denoise", image, *mp2rage)
    time("t1map", image, mp2rage[0], "--protocol", scan / "protocol.json")
    time("b1map", image, *afi, f"--flip-angles={AFI_ANGLE}", f"--repetition-times={AFI_TIMES[0]},{AFI_TIMES[1]}")
    labels = "--labels", scan / "truth/labels.nii.gz"
    time("two-contrast", work / "fractions", *files[1:], *labels, "--protocol", scan / "protocol.json")
    time("deviation", work / "deviation", *_controls(work / "controls", controls))
    plain = {"denoise": files, "t1map": files[:1], "b1map": afi}
    script = sys.executable, PEER_SCRIPTS / "plain.py"
    return ours, {name: run_once(*script, name, image, *given) for name, given in plain.items()}


def run(bench: Bench) -> Iterator[Row]:
    (small, _), (large, plain) = (_timed(bench, *size) for size in (SMALL, LARGE))
    for name, usage in large.items():
        rows = [Row("small", small[name].cpu, "s"), Row("large", usage.cpu, "s"), Row("memory", usage.memory, "GB")]
        if name in plain:
            rows.append(Row("speed against NumPy", plain[name].cpu / usage.cpu, at_least=1))
        yield from across("command", f"`{name}`", *rows)
