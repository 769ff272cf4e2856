"""Duché 2012: a thick slice tilted through two gels, and a brain under noise and a receive field."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..api.two_contrast import two_contrast_partial_volume
from ..imageops.grids import world_points
from ..inputs.protocol.pairs import read_pair
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from ..partial_volume.bloch import given_fractions
from ..partial_volume.two_contrast import pure_voxels
from ..physics.sequences import TISSUES
from ..preprocessing.image import without_bias
from ..report.charts import COLORS
from ..simulation.head import simulate, smooth_field
from ..simulation.planes import fraction_below
from ..simulation.simulation import Truth
from .common import Finding, Outcome, panels, quietly, rms

#: The paper's gels, which have one T2 and are nearly all water, and its spin-echo pair.
GEL_T1 = {"GM": 1.130, "WM": 0.903}
GEL_PAIR = {
    "RepetitionTime": [0.8, 3.6],
    "EchoTime": 0.01,
    "T2": dict.fromkeys(GEL_T1, 0.05),
    "ProtonDensity": dict.fromkeys(GEL_T1, 1.0),
}
#: Pixels a side; their size and the slice's thickness, in mm; the tilts, in degrees.
MATRIX, PIXEL, SLICE, TILTS = 128, 0.625, 4.0, (5, 10, 15, 20, 25)
#: Percent of the brighter gel. The paper gives none; this suits a 4 mm slice at 4.7 T.
GEL_NOISE = 0.5

#: The paper's inversion-recovery pair, and the T1 that it quotes for BrainWeb.
BRAIN_PAIR = {"InversionTime": [0.25, 0.9], "RepetitionTime": [4.0, 1.9], "EchoTime": [0.0023, 0.0016]}
BRAIN_T1 = {"GM": 0.833, "WM": 0.500, "CSF": 2.569}
#: Percent of the brightest tissue, and percent from the weakest to the strongest receive field in the brain.
NOISE_LEVELS, FIELD_RANGES = (0, 3, 5, 7, 9), (0, 20, 40)
METHODS = ("two-contrast", "linear", "linear after N4")
#: Percent by which the paper's RMSE was below that of published single-image methods.
PAPER_GAIN = {"GM": 33.0, "WM": 34.0}


def run(*, seed: int = 0, voxel_size: float = 1.0) -> Outcome:
    random = np.random.default_rng(seed)
    with quietly("making the brain"):
        truth = simulate(seed=seed, voxel_size=voxel_size, noise=0).truth
    with quietly("tilting a slice through two gels"):
        profiles = tilted_profiles(random)
    data = brain_errors(truth, random)

    findings = [
        Finding(
            f"mixed zone at {tilt} degrees: width; the paper's is geometric",
            "mm",
            ramp_width(profile),
            SLICE / np.tan(np.radians(tilt)),
        )
        for tilt, profile in profiles.items()
    ]
    for tissue, paper in PAPER_GAIN.items():
        errors = data[data["tissue"] == tissue].pivot_table(index=["noise", "field"], columns="method", values="rmse")
        means = errors.mean()
        findings += [Finding(f"{tissue}, {method}: mean RMSE", "fraction", means[method]) for method in METHODS]
        for method in METHODS[1:]:
            gain = 100 * (1 - means[METHODS[0]] / means[method])
            findings.append(Finding(f"{tissue}: RMSE of two-contrast below {method}", "%", gain, paper))
        for method in METHODS:
            spread = errors[method].groupby("noise").agg(np.ptp).max()
            findings.append(Finding(f"{tissue}, {method}: greatest change of RMSE with the field", "fraction", spread))
    return findings, data, _figure(profiles, data)


def _magnitudes(pair: Array, gain: Array | float, sigmas: Array, random: np.random.Generator) -> list[Array]:
    magnitudes = []
    for signal, sigma in zip(pair, sigmas.tolist(), strict=True):
        real, imaginary = (sigma * random.standard_normal(signal.T.shape, np.float32).T for _ in range(2))
        magnitudes.append(np.hypot(gain * signal + real, imaginary))
    return magnitudes


def tilted_profiles(random: np.random.Generator) -> dict[int, Array]:
    """tilt -> the estimated fraction of the GM gel across the slice, as a mean over its rows."""
    affine, pair = np.diag([PIXEL, PIXEL, SLICE, 1]), read_pair(GEL_PAIR)
    gm, wm = (pair.signals(name, t1)[:, None, None, None] for name, t1 in GEL_T1.items())
    x = (np.indices((MATRIX, MATRIX, 1))[0] - (MATRIX - 1) / 2) * PIXEL
    protocol, profiles = dict(GEL_PAIR), {}
    # The steepest slice has the most pure gel, and gives the T1 for all.
    for tilt in sorted(TILTS, reverse=True):
        sine, cosine = np.sin(np.radians(tilt)), np.cos(np.radians(tilt))
        share = fraction_below(-x * sine, np.array([PIXEL * sine, 0, SLICE * cosine]))
        sigmas = np.full(2, GEL_NOISE / 100 * wm.max())
        first, second = (
            Volume(data, affine) for data in _magnitudes(share * gm + (1 - share) * wm, 1.0, sigmas, random)
        )
        labels = Volume(np.where(share > 0.5, Tissue.GM, Tissue.WM), affine)
        result = two_contrast_partial_volume(first, second, labels, protocol)
        protocol["T1"] = result.t1
        profiles[tilt] = result.gm.data.mean(axis=(1, 2))
    return dict(sorted(profiles.items()))


def ramp_width(profile: Array) -> float:
    """In mm, from a line through the middle of the ramp. At its ends noise is cut off at 0 and 1."""
    middle = np.flatnonzero((profile > 0.2) & (profile < 0.8))
    return float(PIXEL / np.polyfit(middle, profile[middle], 1)[0])


def brain_errors(truth: Truth, random: np.random.Generator) -> pd.DataFrame:
    """The RMSE of each method over the brain, given the true labels, for every level of noise and range of field."""
    box = truth.mask.bounding_box()
    labels = truth.labels.cropped(box)
    brain = labels.data > 0
    # As in BrainWeb, a voxel is a plain mixture of three uniform tissues.
    parts = [volume.cropped(box).data * brain for volume in (truth.gm, truth.wm, truth.csf)]
    parts = [part / np.maximum(sum(parts), 0.5) for part in parts]
    pair = read_pair(BRAIN_PAIR)
    pure = np.array([pair.signals(name, BRAIN_T1[name]) for name in TISSUES], np.float32)
    ideal = np.array([sum(part * signal for part, signal in zip(parts, column, strict=True)) for column in pure.T])
    field, pattern = np.zeros_like(parts[0]), smooth_field(random, world_points(labels), 400)
    field[brain] = (pattern - pattern.min()) / np.ptp(pattern) - 0.5
    cores = [pure_voxels(labels, label) for label in (Tissue.GM, Tissue.WM, Tissue.CSF)]

    def linear(image: Volume) -> tuple[Volume, ...]:
        # With a second image that is 1 everywhere, the solve is the linear model, with the same pairs of tissues.
        means = [(float(image.data[core].mean()), 1.0) for core in cores]
        return given_fractions(image, image.with_data(np.ones_like(image.data)), labels, means)

    rows = []
    for noise, extent in itertools.product(NOISE_LEVELS, FIELD_RANGES):
        with quietly(f"brain with {noise} % noise and a {extent} % field"):
            sigmas = noise / 100 * np.abs(pure).max(axis=0)
            first, second = map(labels.with_data, _magnitudes(ideal, 1 + extent / 100 * field, sigmas, random))
            both = two_contrast_partial_volume(first, second, labels, BRAIN_PAIR)
            corrected = without_bias(second, labels.with_data(brain))
            for method, found in zip(METHODS, ((both.gm, both.wm), linear(second), linear(corrected)), strict=True):
                rows += [
                    {
                        "noise": noise,
                        "field": extent,
                        "method": method,
                        "tissue": name,
                        "rmse": rms((ours.data - true)[brain]),
                    }
                    for name, ours, true in zip(PAPER_GAIN, found, parts, strict=False)
                ]
    return pd.DataFrame(rows)


def _figure(profiles: dict[int, Array], data: pd.DataFrame) -> Figure:
    figure, (ramps, *charts) = panels(1, 3)
    for tilt, profile in profiles.items():
        ramps.plot((np.arange(MATRIX) - (MATRIX - 1) / 2) * PIXEL, profile, label=f"{tilt}°")
    ramps.set(title="tilted slice", xlabel="mm", ylabel="fraction of the GM gel")
    ramps.legend(frameon=False, fontsize=8)
    for axes, tissue in zip(charts, PAPER_GAIN, strict=True):
        for method, color in zip(METHODS, COLORS, strict=False):
            own = data[(data["tissue"] == tissue) & (data["method"] == method)]
            for (_, rows), style in zip(own.groupby("field"), ("-", "--", ":"), strict=False):
                axes.plot(rows["noise"], rows["rmse"], style, c=color, label=method if style == "-" else None)
        axes.set(
            title=f"{tissue}; field 0 % (solid), 20 %, 40 % (dotted)", xlabel="noise, %", ylabel="RMSE", ylim=(0, None)
        )
        axes.title.set_fontsize(10)
        axes.legend(frameon=False, fontsize=8)
    return figure
