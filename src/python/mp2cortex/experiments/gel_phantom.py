"""Duché 2017, figures 4 and 5: three flat gels, scanned at ten tilts, against a plane fitted to each boundary."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from nibabel.affines import apply_affine, from_matvec
from scipy import optimize
from scipy.spatial.transform import Rotation

from ..api.mp2rage import t1_map
from ..base.execution import stage
from ..model.volume import Array, Volume
from ..partial_volume.bloch import two_tissue_fraction
from ..physics.signals import signals
from ..preprocessing.combination import signal_pair
from ..report.charts import COLORS
from ..simulation import scanner
from ..simulation.planes import fraction_below
from .common import GEL_T1, Finding, Outcome, linear_fraction, panels, rms

PROTOCOL = scanner.MP2RAGE["3T"]
#: Degrees about x.
TILTS, SHOWN_TILTS = range(0, 91, 10), (10, 40)
#: Voxels of 1 mm. Only those within ROI_RADIUS of the phantom's axis and ROI_HALF_WIDTH of x = 0 are used, away from
#: the ringing at the edge of the field of view.
SHAPE, ROI_RADIUS, ROI_HALF_WIDTH = (16, 56, 56), 14.0, 4.0
#: boundary -> the plane z = a x + b y + c of the phantom, in mm. The first tissue lies below it.
PLANES = {"GM/WM": np.array([0.012, -0.008, -8.3]), "WM/CSF": np.array([-0.006, 0.015, 7.6])}
#: mm from a boundary: the voxels that are fitted, and those that stand for pure gel.
NEAR, PURE = 2.0, (4.0, 10.0)
#: scanner -> (whether k-space is truncated, multiple of the usual noise). The first shows the models' own error.
SCANNERS = {"ideal": (False, 0.0), "ringing": (True, 0.0), "ringing and noise": (True, 1.0)}
PAPER_RMSE = {("WM/CSF", "linear"): 0.21, ("WM/CSF", "bloch"): 0.12}
PAPER_SHIFT = 0.02


@dataclass(frozen=True)
class Voxels:
    """Some voxels of one scan, in the phantom's coordinates, and a fraction in each."""

    centres: Array
    #: 3 x 3: a voxel's edges, as columns.
    edges: Array
    fractions: Array


def heights(centres: Array, plane: Array) -> Array:
    above: Array = centres[..., 2] - plane[0] * centres[..., 0] - plane[1] * centres[..., 1] - plane[2]
    return above


def below(centres: Array, edges: Array, plane: Array) -> Array:
    return fraction_below(heights(centres, plane), np.array([-plane[0], -plane[1], 1]) @ edges)


def fit_plane(scans: list[Voxels], start: Array) -> Array:
    """The plane whose exact fractions best match those of all scans: the paper's equation 8."""

    def errors(plane: Array) -> Array:
        return np.concatenate([below(scan.centres, scan.edges, plane) - scan.fractions for scan in scans])

    plane: Array = optimize.least_squares(errors, start, jac="3-point").x
    return plane


def _centres(affine: Array, shape: tuple[int, ...]) -> Array:
    centres: Array = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    return centres


def scan_gels(tilt: float, ringing: bool, noise: float, random: np.random.Generator) -> list[Volume]:
    """UNI, INV1 and INV2, with the phantom's coordinates as their world."""
    turn = Rotation.from_euler("x", tilt, degrees=True).as_matrix()
    affine = from_matvec(turn, -turn @ (np.array(SHAPE) - 1) / 2)
    grid = affine @ scanner.FINE_VOXELS if ringing else affine
    centres = _centres(grid, tuple(size * (1 + ringing) for size in SHAPE))
    lowest, lower = (below(centres, grid[:3, :3], plane) for plane in PLANES.values())
    pure = {name: np.array(signals(t1, PROTOCOL)) for name, t1 in GEL_T1.items()}
    shares = {"GM": lowest, "WM": lower - lowest, "CSF": 1 - lower}
    pair = np.asfortranarray(sum(share[..., None] * pure[name] for name, share in shares.items()), np.float32)
    for axis in range(3 * ringing):
        pair = scanner.halve(pair, axis)
    coil = scanner.Coil.at(3)
    sigma = noise * float(pure["WM"][1]) / coil.signal_to_noise
    inv1, inv2, uni = scanner.receive(pair[..., 0], pair[..., 1], sigma, coil.channels, random)
    return [Volume(data, affine) for data in (uni, inv1, inv2)]


def _measure(uni: Volume, inv1: Volume, inv2: Volume) -> dict[tuple[str, str], Voxels]:
    """(boundary, model) -> the fraction of the lower gel near that boundary."""
    centres = _centres(uni.affine, uni.shape)
    roi = (np.abs(centres[..., 0]) < ROI_HALF_WIDTH) & (np.abs(centres[..., 1]) < ROI_RADIUS)
    t1 = t1_map(uni, PROTOCOL, inv1=inv1, inv2=inv2).data
    s1, s2 = signal_pair(uni, inv1, inv2)
    found = {}
    for boundary, plane in PLANES.items():
        height = heights(centres, _guess(plane))
        gels = [roi & (sign * height > PURE[0]) & (sign * height < PURE[1]) for sign in (-1, 1)]
        t1_a, t1_b = (float(np.median(t1[gel])) for gel in gels)
        fractions = {
            "linear": linear_fraction(uni.data, *(float(uni.data[gel].mean()) for gel in gels)),
            "bloch": two_tissue_fraction(s1, s2, PROTOCOL, t1_a, t1_b, density_a=1, density_b=1).data,
        }
        near = roi & (np.abs(height) < NEAR)
        for model, fraction in fractions.items():
            found[boundary, model] = Voxels(centres[near], uni.affine[:3, :3], fraction[near])
    return found


def _guess(plane: Array) -> Array:
    """What a look at the untilted scan tells: a level plane, to the nearest millimetre."""
    return np.array([0, 0, np.round(plane[2])])


def _cut_by(plane: Array, scans: list[Voxels]) -> tuple[Array, Array]:
    """The exact and the estimated fractions of the voxels that the plane cuts."""
    exact = np.concatenate([below(scan.centres, scan.edges, plane) for scan in scans])
    mixed = (exact > 0) & (exact < 1)
    return exact[mixed], np.concatenate([scan.fractions for scan in scans])[mixed]


def run(*, seed: int = 0) -> Outcome:
    random = np.random.default_rng(seed)
    rows, clouds = [], {}
    for name, (ringing, noise) in SCANNERS.items():
        with stage(f"scanning gels: {name}"):
            images = [scan_gels(tilt, ringing, noise, random) for tilt in TILTS]
            scans = [_measure(*scan) for scan in images]
        for boundary, model in scans[0]:
            voxels = [scan[boundary, model] for scan in scans]
            plane = fit_plane(voxels, _guess(PLANES[boundary]))
            exact, found = clouds["fitted", boundary, model] = _cut_by(plane, voxels)
            true = clouds["true", boundary, model] = _cut_by(PLANES[boundary], voxels)
            rows.append(
                {"scanner": name, "boundary": boundary, "model": model, "voxels": exact.size}
                | {"rmse": rms(found - exact), "rmse_true_plane": rms(true[1] - true[0])}
                | {"quadratic_term": np.polyfit(exact, found, 2)[0]}
                | dict(zip(("slope_x_error", "slope_y_error", "height_error"), plane - PLANES[boundary], strict=True))
            )
    data = pd.DataFrame(rows)
    return _findings(data), data, _figure({tilt: images[TILTS.index(tilt)][0] for tilt in SHOWN_TILTS}, clouds)


def _findings(data: pd.DataFrame) -> list[Finding]:
    findings = []
    for (name, boundary), rows in data.groupby(["scanner", "boundary"], sort=False):
        real = name == list(SCANNERS)[-1]
        for row in rows.to_dict("records"):
            what, paper = f"{boundary}, {name}, {row['model']}", PAPER_RMSE.get((row["boundary"], row["model"]))
            findings.append(Finding(f"{what}: RMSE", "fraction", row["rmse"], paper if real else None))
            findings.append(Finding(f"{what}: RMSE against the true plane", "fraction", row["rmse_true_plane"]))
            findings.append(Finding(f"{what}: fitted plane above the true one", "mm", row["height_error"]))
        apart = float(np.ptp(rows["height_error"]))
        findings.append(
            Finding(f"{boundary}, {name}: between the two planes", "mm", apart, PAPER_SHIFT if real else None)
        )
    return findings


def _figure(scans: dict[int, Volume], clouds: dict[tuple[str, str, str], tuple[Array, Array]]) -> Figure:
    figure, charts = panels(2, 3)
    line = np.linspace(0, 1, 50)
    for (picture, *row), tilt, kind in zip((charts[:3], charts[3:]), scans, ("fitted", "true"), strict=True):
        picture.imshow(scans[tilt].data[SHAPE[0] // 2].T, origin="lower", cmap="gray")
        picture.set(title=f"UNI, tilted by {tilt}°", xlabel="mm", ylabel="mm")
        for axes, boundary in zip(row, PLANES, strict=True):
            for model, color in zip(("linear", "bloch"), COLORS, strict=False):
                exact, found = clouds[kind, boundary, model]
                axes.plot(exact, found, ".", c=color, markersize=1.5, alpha=0.25)
                curve = np.polyval(np.polyfit(exact, found, 2), line)
                axes.plot(line, curve, c=color, label=f"{model}, quadratic fit", zorder=3)
            axes.plot(line, line, "k:", zorder=4)
            axes.set(title=boundary, xlabel=f"fraction under the {kind} plane", ylabel="estimate")
            axes.legend(fontsize=8, loc="lower right")
    return figure
