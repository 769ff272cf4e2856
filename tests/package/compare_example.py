"""Run programs built from examples/cpp on a simulated head. Each is named "today", or after its release.

They must agree with `run`. That of release 0.1 chains the single formulas, and must equal the same steps in Python.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import mp2cortex as mc
import nibabel as nib
import numpy as np
from mp2cortex.inputs.mp2rage import read_mp2rage
from mp2cortex.io import images
from mp2cortex.partial_volume.bloch import labelled_fractions
from mp2cortex.preprocessing.combination import signal_pair
from mp2cortex.simulation.head import simulate
from scipy import ndimage


def in_python(scan, labels, protocol):
    uni, inv1, inv2 = read_mp2rage(*scan)
    labels = images.read(labels, "the labels")
    t1 = mc.t1_map(uni, protocol, inv1=inv1, inv2=inv2)
    pure = (labels.with_data(ndimage.binary_erosion(labels.data == tissue).view(np.uint8)) for tissue in (1, 2, 3))
    means = tuple(mc.local_tissue_means(t1, mask) for mask in pure)
    gm, wm, _ = labelled_fractions(*signal_pair(uni, inv1, inv2), protocol, labels, means)
    return mc.laplacian_thickness(gm, wm)


def against_run(program, scan, timing, folder):
    def stored(name):
        return folder / f"run/sub-01/anat/sub-01_{name}.nii.gz"

    inputs = stored("desc-classes_dseg"), stored("desc-regions_dseg")
    subprocess.run([program, *scan, *inputs, folder / "cpp", *map(str, timing)], check=True)
    cortex = nib.load(inputs[1]).get_fdata() > 0
    for tissue in ("GM", "WM", "CSF"):
        ours, theirs = (
            nib.load(f).get_fdata() for f in (stored(f"label-{tissue}_probseg"), folder / f"cpp_{tissue}.nii.gz")
        )
        error = np.sqrt(np.mean((ours - theirs)[cortex] ** 2))
        print(f"{tissue}: C++ and `run` differ by {error:.4f} RMS in the cortex")
        assert error < 0.01
    ours, theirs = (nib.load(file).get_fdata() for file in (stored("thickness"), folder / "cpp_thickness.nii.gz"))
    both = cortex & (ours > 0) & (theirs > 0)
    print(f"thickness: {theirs[both].mean():.4f} mm in C++, and {ours[both].mean():.4f} mm in `run`")
    assert both.sum() > 0.99 * np.count_nonzero(cortex & (ours > 0))
    assert abs(theirs[both].mean() - ours[both].mean()) < 0.01


def against_python(program, scan, protocol, timing, folder):
    labels, output = folder / "head/truth/labels.nii.gz", folder / "thickness.nii.gz"
    ours = in_python(scan, labels, protocol)
    measured = ours.data > 0
    assert 2.0 < np.median(ours.data[measured]) < 4.0, "this is no cortex, so agreeing would show nothing"
    subprocess.run([program, *scan, labels, output, *map(str, timing)], check=True)
    theirs = nib.load(output)
    difference = np.abs(theirs.get_fdata() - ours.data).max()
    print(f"C++ and Python differ by at most {difference:.2g} mm, on {measured.sum()} voxels")
    np.testing.assert_allclose(theirs.affine, ours.affine, atol=1e-4)  # Both went through a float32 header.
    assert difference == 0  # The same kernels on the same numbers.


def main(programs, folder):
    assert {"today", "0.1.0"} <= {program.name for program in programs}
    simulate().save(folder / "head")
    scan = [folder / f"head/sub-01/anat/sub-01_{name}.nii.gz" for name in ("UNIT1", "inv-1_MP2RAGE", "inv-2_MP2RAGE")]
    p = mc.Protocol.from_json(folder / "head/protocol.json")
    timing = (p.cycle_time, *p.inversion_times, *p.flip_angles, p.echo_spacings[0], *p.shots)
    mc.run(uni=scan[0], inv1=scan[1], inv2=scan[2], protocol=p, surfaces=False).save(folder / "run")
    for program in programs:
        print(f"-- {program.name}", flush=True)
        if program.name == "0.1.0":
            against_python(program, scan, p, timing, folder)
        else:
            against_run(program, scan, timing, folder)
            for file in folder.glob("cpp_*"):
                file.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main([Path(word) for word in sys.argv[1:]], Path(temporary))
