"""Check an installed mp2cortex, from outside its source: its files, its imports, the ITK that it loads, and a result.

A wheel must load no system ITK, and measures a whole head. A build from source (--from-source) must load the system's,
and measures a slab: it is the same code, and a head would show nothing more.
"""

import csv
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import mp2cortex
import nibabel as nib
import numpy as np
from mp2cortex import _core

ENVIRONMENT = Path(sys.prefix).resolve()
SOURCE = Path(__file__).resolve().parents[2] / "src/python/mp2cortex"


def command(*arguments):
    subprocess.run([Path(sys.executable).with_name("mp2cortex"), *arguments, "--quiet"], check=True)


def check_files():
    package = Path(_core.__file__).resolve().parent
    assert package.is_relative_to(ENVIRONMENT), f"{package} is not installed in {ENVIRONMENT}"
    files = [path for path in SOURCE.rglob("*") if path.is_file() and path.suffix not in (".pyc", ".so")]
    names = {path.relative_to(SOURCE) for path in files} | {Path("py.typed"), Path("_core.pyi")}
    missing = sorted(name for name in names if not (package / name).is_file())
    assert files and not missing, missing
    notices = [file for file in metadata.files("mp2cortex") if file.parent.match("licenses/ITK")]
    assert notices, "ITK's notices are missing"
    terms = metadata.metadata("mp2cortex")
    assert {"LicenseRef-FreeSurfer", "LicenseRef-MNI-ICBM152"} <= set(terms["License-Expression"].split())
    declared = {Path(name).relative_to("src/python/mp2cortex") for name in terms.get_all("License-File") if "/" in name}
    assert declared == {name for name in names if name.name.startswith(("NOTICE", "LICENSE"))}, declared


def check_imports():
    """No extra is installed here, so this finds a dependency that only the tests declare."""
    for module in pkgutil.walk_packages(mp2cortex.__path__, "mp2cortex."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)


def check_itk(system):
    mapped = {Path(line.split(maxsplit=5)[-1]) for line in Path("/proc/self/maps").read_text().splitlines()}
    assert Path(_core.__file__).resolve() in mapped
    itk = {path for path in mapped if path.name.lower().startswith("libitk")}
    outside = sorted(path for path in itk if not path.is_relative_to(ENVIRONMENT))
    print(f"ITK libraries loaded: {len(itk) - len(outside)} from the package, {len(outside)} from the system")
    assert bool(outside) == system, outside


def check_slab():
    layers = np.repeat([2, 1, 3], [6, 3, 6]).astype(np.uint8)
    nib.save(nib.Nifti1Image(np.tile(layers, (15, 15, 1)), np.eye(4)), "labels.nii.gz")
    command("thickness", "--labels", "labels.nii.gz", "-o", "thickness.nii.gz")
    thickness = nib.load("thickness.nii.gz").dataobj[7, 7, 7]
    print(f"A slab of 3 mm measures {thickness:.3f} mm")
    assert abs(thickness - 3) < 0.15  # The limit that the project sets for exact shapes.


def check_head():
    command("simulate", "--voxel-size", "2", "-o", "head")
    stem = "head/sub-01/anat/sub-01"
    scan = (f"--uni={stem}_UNIT1.nii.gz", f"--inv1={stem}_inv-1_MP2RAGE.nii.gz", f"--inv2={stem}_inv-2_MP2RAGE.nii.gz")
    command("run", *scan, "--no-surfaces", "-o", "result")
    (table,) = Path("result").rglob("*_stats.tsv")
    with table.open() as file:
        means = [
            float(row["thickness_mean"]) for row in csv.DictReader(file, delimiter="\t") if row["name"] == "cortex"
        ]
    print(f"Mean thickness of the hemispheres: {means} mm")
    # The range of a human cortex. Accuracy is for the tests; this shows that the installed parts work together.
    assert len(means) == 2 and all(2.0 < mean < 3.5 for mean in means)


if __name__ == "__main__":
    from_source = "--from-source" in sys.argv
    check_files()
    if sys.platform == "linux":
        check_itk(system=from_source)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        check_slab()
        if not from_source:
            check_imports()
            check_head()
