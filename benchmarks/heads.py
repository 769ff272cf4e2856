"""Simulated heads, and the runs on them, which the sections share."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from mp2cortex.simulation.anatomy import Sheet

from .harness import Bench, Usage
from .truth import read_sheets

#: The options of `mp2cortex simulate`. Every scan has its own seed, and so its own pose, coil fields and noise.
SCANS = {
    "3T": "--protocol 3T",
    "7T": "--protocol 7T --seed 1",
    "MPRAGE": "--protocol MPRAGE --seed 2",
    "7T-long": "--protocol 7T-long --seed 5",
    "3T-rescan": "--protocol 3T --seed 3",
    "3T-atrophy": "--protocol 3T --seed 4 --atrophy 0.1",
    "3T-0.5mm": "--protocol 3T --voxel-size 0.5",
    "3T-filled": "--protocol 3T --zero-fill 1 2 2",
}


@dataclass(frozen=True)
class Features:
    """What `mp2cortex simulate --with` adds to a scan. Its surfaces, pose, coil fields and noise stay the same."""

    names: tuple[str, ...] = ()
    #: The factor on the contrast of the feature "myelin".
    myelin: float = 1.0

    @property
    def options(self) -> list[str]:
        return ["--myelin", str(self.myelin), *(word for name in self.names for word in ("--with", name))]

    @property
    def suffix(self) -> str:
        """Keeps a scan's folders apart from those with other features."""
        return "".join(f"+{name}" for name in self.names) + (f"-x{self.myelin}" if self.myelin != 1 else "")


CLEAN = Features()


@dataclass(frozen=True)
class Run:
    scan: Path
    out: Path
    usage: Usage

    def file(self, ending: str) -> Path:
        (found,) = self.out.rglob(f"*_{ending}.nii.gz")
        return found

    def sheets(self) -> list[Sheet]:
        """The true meshes of the left and the right cortex."""
        return read_sheets(self.scan / "truth")

    def zones(self) -> dict[str, Path]:
        """The masks of the cortex that the scan's features may disturb, by name."""
        return {file.name.removesuffix(".nii.gz"): file for file in sorted(self.scan.glob("truth/zones/*.nii.gz"))}


def simulated(bench: Bench, name: str, features: Features = CLEAN) -> Path:
    """The folder of one of SCANS, which is kept for later benchmarks."""
    scan = bench.work / f"scan-{name}{features.suffix}"
    if not scan.exists():
        bench.command("simulate", "-o", scan, *SCANS[name].split(), *features.options, once=True)
    return scan


def measured(
    bench: Bench, name: str, features: Features = CLEAN, *, surfaces: bool = False, smoothing: bool = True
) -> Run:
    """`run` on one of SCANS. Each benchmark makes the result anew, once."""
    # A cache tells a default from the same value given, and would then run twice.
    return _measured(bench, name, features, surfaces, smoothing)


@cache
def _measured(bench: Bench, name: str, features: Features, surfaces: bool, smoothing: bool) -> Run:
    scan = simulated(bench, name, features)
    out = (
        bench.work
        / f"{'surfaces' if surfaces else 'result'}-{name}{features.suffix}{'' if smoothing else '-unsmoothed'}"
    )
    options = [*inputs(scan), *["--no-surfaces"] * (not surfaces), *["--no-thickness-smoothing"] * (not smoothing)]
    return Run(scan, out, bench.command("run", *options, "--overwrite", "-o", out, once=True))


def inputs(scan: Path) -> list[str]:
    """The options of `run` that name the images of a simulated scan."""
    stem = scan / "sub-01/anat/sub-01"
    files = {"--t1w": f"{stem}_T1w.nii.gz"}
    if not Path(files["--t1w"]).exists():
        files = {f"--inv{number}": f"{stem}_inv-{number}_MP2RAGE.nii.gz" for number in (1, 2)}
        files |= {"--uni": f"{stem}_UNIT1.nii.gz", "--b1": str(scan / "sub-01/fmap/sub-01_TB1map.nii.gz")}
    return [word for pair in files.items() for word in pair]
