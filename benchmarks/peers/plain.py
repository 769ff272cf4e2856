"""python plain.py COMMAND OUT IMAGE...

The formula of `denoise`, `t1map` or `b1map` in NumPy and nibabel alone, from files to files and without any check.
"""

import sys

import nibabel as nb
import numpy as np


def denoise(uni, inv1, inv2):
    power, beta = inv1**2 + inv2**2, np.float32(1e4)
    return (4095 * (((uni / 4095 - 0.5) * power - beta) / (power + 2 * beta) + 0.5)).astype(np.int16)


def t1map(uni, *_):
    """The table is made up, since only the time counts."""
    return np.interp(uni, np.linspace(0, 4095, 1000), np.linspace(4.9, 0.4, 1000)).astype(np.float32)


def b1map(first, second):
    ratio = second / np.maximum(first, 1)
    return np.degrees(np.arccos(np.clip((5 * ratio - 1) / (5 - ratio), -1, 1))) / 0.6


if __name__ == "__main__":
    command, out, *files = sys.argv[1:]
    images = [nb.load(file) for file in files]
    found = {"denoise": denoise, "t1map": t1map, "b1map": b1map}[command](*(i.get_fdata(dtype="f4") for i in images))
    nb.save(nb.Nifti1Image(found, images[0].affine), out)
