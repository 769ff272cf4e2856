"""The single filters on a simulated 1 mm head in memory, and the time to start.

A plain pass reads each input once and writes each output once, on as many threads as the filter has.
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mp2cortex as mc
import numpy as np
from mp2cortex import _core
from mp2cortex.inputs.mp2rage import read_mp2rage
from mp2cortex.inputs.segmentations import read_labels
from mp2cortex.inputs.transmit import read_b1
from mp2cortex.io import images
from mp2cortex.model.volume import Array, Volume
from mp2cortex.partial_volume import bloch
from mp2cortex.partial_volume.local_means import RADIUS
from mp2cortex.physics.signals import DENSITIES, signals
from mp2cortex.preprocessing.combination import automatic_beta, signal_pair
from scipy import signal

from ..harness import Bench, Row, run_once
from ..heads import simulated

#: Voxels. A block of every image fits in the second-level cache, so that memory is crossed only once.
BLOCK = 1 << 16
#: Seconds: GM, WM and CSF at 3 T.
T1S = 1.35, 0.85, 4.0


def _plain_pass(inputs: list[Volume], output_count: int) -> list[Array]:
    first, *others = (volume.data.ravel(order="F") for volume in inputs)
    outputs = [np.empty_like(first) for _ in range(output_count)]

    def add(starts: Array) -> None:
        for block in (slice(start, start + BLOCK) for start in starts):
            total = first[block]
            for other in others or [np.broadcast_to(np.float32(1), first.shape)]:
                total = np.add(total, other[block], out=outputs[0][block])
            for output in outputs[1:]:
                output[block] = total

    with ThreadPoolExecutor(_core.threads()) as pool:
        list(pool.map(add, np.array_split(np.arange(0, first.size, BLOCK), _core.threads())))
    return outputs


def _against_a_pass(
    bench: Bench,
    name: str,
    ours: Callable[[], object],
    inputs: list[Volume],
    output_count: int = 1,
    formula: Callable[[], object] | None = None,
) -> Iterator[Row]:
    # In turns, so that a change in the machine's load falls on both.
    times = [(bench.seconds(ours), bench.seconds(lambda: _plain_pass(inputs, output_count))) for _ in range(3)]
    seconds, plain = np.min(times, axis=0)
    yield Row(name, 1000 * seconds, "ms")
    yield Row(f"{name}: speed against a plain pass", plain / seconds, at_least=1 / 3)
    if formula:
        yield Row(f"{name}: NumPy's formula", 1000 * bench.seconds(formula), "ms")


def _voxelwise(bench: Bench, scan: list[Volume], b1: Volume, labels: Volume, protocol: mc.Protocol) -> Iterator[Row]:
    uni, inv1, inv2 = scan
    beta = np.float32(automatic_beta(*scan))
    s1, s2 = signal_pair(*scan)

    def combination() -> Array:
        power = inv1.data**2 + inv2.data**2
        return (uni.data * power - beta) / (power + 2 * beta)

    def t1() -> Array:
        t1s = np.linspace(4.9, 0.4, 1000)
        first, second = signals(t1s, protocol)
        return np.interp(uni.data.T, first * second / (first**2 + second**2), t1s)

    def solve() -> Array:
        (a1, b1), (a2, b2) = (np.float32(pair * DENSITIES[:2]) for pair in signals(T1S[:2], protocol))
        sign = np.sign(a1 * b2 - a2 * b1)
        a, b = (np.maximum(sign * x, 0) for x in (s1.data * b2 - s2.data * b1, a1 * s2.data - a2 * s1.data))
        return a / np.maximum(a + b, np.float32(1e-30))

    yield from _against_a_pass(
        bench, "robust combination", lambda: mc.robust_combination(*scan).data, scan, 1, combination
    )
    yield from _against_a_pass(bench, "T1 from UNI", lambda: mc.t1_map(uni, protocol).data, [uni], 1, t1)
    yield from _against_a_pass(
        bench,
        "T1 with magnitudes and B1+",
        lambda: mc.t1_map(uni, protocol, inv1=inv1, inv2=inv2, b1=b1).data,
        [*scan, b1],
    )
    yield from _against_a_pass(
        bench,
        "Bloch solve of two tissues",
        lambda: bloch.labelled_fractions(s1, s2, protocol, None, (*T1S[:2], 0)),
        [s1, s2],
        1,
        solve,
    )
    t1_map = mc.t1_map(uni, protocol, inv1=inv1, inv2=inv2, b1=b1)
    local = [mc.local_tissue_means(t1_map, labels.with_data(labels.data == label)) for label in (1, 2, 3)]
    yield from _against_a_pass(
        bench,
        "Bloch solve with labels, local T1 and B1+",
        lambda: bloch.labelled_fractions(s1, s2, protocol, labels, local, b1=b1),
        [s1, s2, *local, b1, labels],
        3,
    )


def _local_means(bench: Bench, image: Volume, labels: Volume) -> Iterator[Row]:
    mask = labels.with_data(np.float32(labels.data == 1))
    offsets = np.ix_(*(step * np.arange(-int(RADIUS / step + 1e-4), RADIUS / step + 1e-4) for step in image.spacing))
    sphere = np.float32(sum(offset**2 for offset in offsets) <= RADIUS**2 * (1 + 1e-5))

    def convolved() -> tuple[Array, Array]:
        total, count = (signal.fftconvolve(data.T, sphere.T, "same").T for data in (image.data * mask.data, mask.data))
        return total / np.maximum(count, 1), count

    seconds = bench.seconds(lambda: mc.local_tissue_means(image, mask))
    yield Row("local means, 20 mm", 1000 * seconds, "ms")
    yield Row("local means: speed against `fftconvolve`", bench.seconds(convolved) / seconds, at_least=3)
    expected, count = convolved()
    # With fewer voxels in the sphere, the filter goes over to the global mean.
    brain = (labels.data > 0) & (count > 49.5)
    difference = np.abs(mc.local_tissue_means(image, mask).data - expected)[brain].max()
    # The transform is in single precision, and its error is a share of the largest sum, not of each.
    yield Row("local means of UNI: largest difference in the brain", float(difference), at_most=1e-4)


def measure(bench: Bench, folder: Path, protocol: mc.Protocol) -> Iterator[Row]:
    endings = "UNIT1", "inv-1_MP2RAGE", "inv-2_MP2RAGE"
    scan = list(read_mp2rage(*(folder / f"sub-01/anat/sub-01_{ending}.nii.gz" for ending in endings)))
    b1 = read_b1(folder / "sub-01/fmap/sub-01_TB1map.nii.gz", scan[0])
    labels = read_labels(folder / "truth/labels.nii.gz")
    yield from _voxelwise(bench, scan, b1, labels, protocol)
    yield from _local_means(bench, scan[0], labels)
    given = [images.like(volume, None) for volume in scan]
    checked = bench.seconds(lambda: mc.robust_combination(*given))
    yield Row("robust combination, with the checks of a user's images", 1000 * checked, "ms")


def run(bench: Bench) -> Iterator[Row]:
    folder = simulated(bench, "3T")
    yield from measure(bench, folder, mc.Protocol.from_json(folder / "protocol.json"))
    importing = bench.seconds(lambda: run_once(sys.executable, "-c", "import mp2cortex"))
    yield Row("`import mp2cortex`", importing, "s", at_most=1)
    yield Row("`mp2cortex --help`", bench.command("--help").wall, "s", at_most=1)
