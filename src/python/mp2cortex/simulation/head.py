"""A whole-head scan with known truth."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import fft
from scipy.spatial.transform import Rotation

from .. import _core
from ..base.errors import InputError
from ..base.execution import stage
from ..imageops.grids import resample
from ..inputs.protocol.metadata import Protocol
from ..inputs.transmit import read_b1
from ..model.scan import SCANNER_MAX, Scan
from ..model.volume import Array, Volume
from . import artefacts, scanner, tissues
from . import myelin as myelination
from .anatomy import Head, HeadTissue, load_head
from .features import chosen_features
from .inclusions import place_inclusions
from .simulation import Simulation, Truth

#: mm. It holds the head in any of its poses.
FIELD_OF_VIEW = (184.0, 220.0, 192.0)
#: Where the middle of the cerebrum lies in it.
BRAIN_CENTRE = (0.0, 0.0, 10.0)
#: Repositioning between sessions: the greatest rotation about each axis, in degrees, and shift along it, in mm.
TURN, SHIFT = (8.0, 4.0, 4.0), 2.0
#: The greatest stretch of a subject's head along each axis.
STRETCH = 0.04
#: The amplitude of the smooth variation of T1 across the brain, as a share of its mean.
T1_DRIFT = {HeadTissue.CORTEX: 0.07, HeadTissue.OTHER_GREY: 0.07, HeadTissue.WHITE_MATTER: 0.04}
#: White matter in the last readout under a unit receive field, which leaves fat near the coil within 12 bits.
WHITE_LEVEL = 500.0
#: mm. The spacing of the B1+ map. The other smooth fields are computed at twice this.
B1_SPACING = 4.0
#: Of the B1+ map, as a share of nominal.
B1_NOISE = 0.01
#: mm. The radius of the brain, in which the coil fields are expressed. These and the next are plausible, not measured.
BRAIN_RADIUS = 80
#: mm. The wavelengths of the random parts of the transmit field, the receive field and T1.
TRANSMIT_WAVELENGTH, RECEIVE_WAVELENGTH, T1_WAVELENGTH = 300, 200, 120
#: mm. Below the first a simulation needs over 8 GB; above the second a voxel is thicker than the cortex.
VOXEL_RANGE = (0.4, 4.0)
TESLA_RANGE = (0.5, 15.0)
#: Seconds. No readout is longer, so a larger number is in milliseconds.
LATEST_ECHO = 0.1
#: The greatest factor by which scanners fill k-space with zeros.
GREATEST_FILLING = 4

#: The channels of PaintHead.h after the two signals.
_TRUTHS = ("t1", "gm", "wm", "csf", "cortex", "deep")
#: Fine voxels painted at once, which bounds the memory.
_SLAB_VOXELS = 8_000_000
#: mm. The meshes are sampled by lines no further apart than this.
_RAY_SPACING = 0.2

_shipped_head = cache(load_head)


def simulate(
    protocol: str | os.PathLike[str] | Protocol | scanner.Mprage = "3T",
    *,
    seed: int = 0,
    voxel_size: float = 1.0,
    noise: float = 1.0,
    atrophy: float = 0.0,
    focus: Sequence[float] | None = None,
    subject: int = 0,
    features: Iterable[str] = (),
    myelin: float = 1.0,
    repeat: int = 0,
    cortex_t1: float | None = None,
    cortex_density: float | None = None,
    late_echo: float | None = None,
    zero_fill: Sequence[float] = (1.0, 1.0, 1.0),
) -> Simulation:
    """Simulate a scan of the head that ships with mp2cortex, and return it with its truth.

    The scan has T1 that drifts across the brain, transmit and receive fields, ringing, noise and 12-bit rounding.

    Parameters
    ----------
    protocol
        "3T", "7T", "7T-long" or "MPRAGE"; or an MP2RAGE Protocol or protocol file with a field strength.
    seed
        Another seed is a rescan: a new pose, new coil fields and new noise.
    voxel_size
        In mm, from 0.4 to 4.
    noise
        A multiple of what is usual for the field strength at 1 mm. 0 gives none.
    atrophy
        How far the pial surface is moved towards the white one, in mm.
    focus
        x, y, z and a radius, in mm: only the cortex within this ball is thinned. The axes point to the head's right,
        front and top, from the middle of its cerebrum.
    subject
        Any number but 0 stretches the head by up to 4 % and changes its pattern of T1. The folds stay.
    features
        Any of "myelin", "dura", "arteries", "lesions", "dropout" and "motion". None of them moves a true surface, or
        changes the pose, the smooth fields or the noise of a seed.
    myelin
        A factor on the contrast of the feature "myelin".
    repeat
        Another number is a scan without lying down again: the same pose and coil fields, and new noise.
    cortex_t1
        In seconds, in place of the usual one. With myelin, it is that of ordinary cortex at mid-depth.
    cortex_density
        Likewise the proton density, relative to CSF's.
    late_echo
        Adds an echo of INV2 so many seconds after its first one, in which dura is dark.
    zero_fill
        For each axis, a factor from 1 to 4 by which k-space is filled with zeros. `voxel_size` stays the acquired
        resolution. The images and the truth are on the finer grid.

    Returns
    -------
    Simulation
        The scan, its protocol and its Truth.

    Examples
    --------
    >>> mp2cortex.simulate("7T", voxel_size=2.0, features=["myelin"]).save("simulated")
    """
    sequence = _choose(protocol)
    _check(sequence.field_strength, voxel_size, noise, atrophy, seed=seed, subject=subject, repeat=repeat)
    wanted = chosen_features(features)
    _check_myelin(myelin, wanted)
    _check_echo(late_echo, sequence)
    _check_filling(zero_fill)
    assert sequence.field_strength is not None
    coil = scanner.Coil.at(sequence.field_strength)
    cortex = _cortex(sequence.field_strength, wanted, cortex_t1, cortex_density)
    person, session = np.random.default_rng([0, subject]), np.random.default_rng([1, subject, seed])

    with stage("placing the head"):
        head = _shipped_head()
        stretch = np.diag(1 + STRETCH * person.uniform(-1, 1, 3) * (subject != 0))
        pose = from_matvec(
            Rotation.from_rotvec(session.uniform(-1, 1, 3) * TURN, degrees=True).as_matrix(),
            session.uniform(-SHIFT, SHIFT, 3) + BRAIN_CENTRE,
        )
        own = from_matvec(stretch, -stretch @ head.centre)
        # Features are placed before any atrophy, so that they are the same in all scans of a subject.
        inclusions, near = place_inclusions(head, wanted, subject)
        cerebrum = apply_affine(own, np.concatenate([sheet.pial for sheet in head.cortex.values()]))
        where = None if focus is None else _in_focus(head.moved(own), focus, atrophy)
        head = head.moved(pose @ own).thinned(atrophy, where)
        fields, transmit = _fields(sequence, coil, pose, person, session, wanted, cerebrum, cortex)
        layers = myelination.Myelin(head, myelin) if "myelin" in wanted else None

    with stage("computing signals"):
        # Sizes with large prime factors make the transforms slow.
        shape = [fft.next_fast_len(math.ceil(length / voxel_size), real=True) for length in FIELD_OF_VIEW]
        affine = _centred(shape, voxel_size)
        field_affine = transmit.affine @ np.diag([2, 2, 2, 1])
        ideal, means, regional = _paint(head, inclusions, layers, fields, field_affine, shape, affine)
        if late_echo:
            decayed = _decayed(fields, sequence.field_strength, late_echo)
            ideal = np.concatenate(
                [ideal, _paint(head, inclusions, layers, decayed, field_affine, shape, affine)[0]], 3
            )
        if "motion" in wanted:
            ideal = artefacts.with_motion(ideal, voxel_size)

    with stage("adding noise"):
        if repeat:
            session = np.random.default_rng([2, subject, seed, repeat])
        sigma = noise * WHITE_LEVEL / coil.signal_to_noise
        volumes = {name: Volume(means[..., index], affine, f"the true {name}") for index, name in enumerate(_TRUTHS)}
        receive = partial(scanner.receive, sigma=sigma, channels=coil.channels, random=session)
        if (filled := [round(size * factor) for size, factor in zip(shape, zero_fill, strict=True)]) != shape:
            receive = partial(scanner.receive_filled, sigma=sigma, channels=coil.channels, random=session, shape=filled)
            finer = Volume(np.zeros(filled, bool), affine @ np.diag([*np.divide(shape, filled), 1]))
            volumes = {name: resample(volume, finer, extend=True) for name, volume in volumes.items()}
            regional, affine = resample(Volume(regional, affine), finer, extend=True).data, finer.affine
        inv1, inv2, uni = receive(ideal[..., 0], ideal[..., 1])
        near = {name: replace(zone, affine=pose @ own @ zone.affine) for name, zone in near.items()}
        zones = _zones(wanted, volumes["cortex"], near, regional, transmit)
        truth = Truth(**volumes, sheets=head.cortex, pose=pose, zones=zones)
        if isinstance(sequence, scanner.Mprage):
            t1w = Volume(scanner.digitise(inv1), affine, "the simulated T1w")
            return Simulation(scan=Scan(t1w=t1w, prefix="sub-01"), truth=truth, protocol=sequence, b1_map=None)

        b1_map = transmit.with_data(session.normal(transmit.data, noise * B1_NOISE).astype(np.float32))
        late = None
        if late_echo:
            magnitude = receive(ideal[..., 2], ideal[..., 3])[1]
            late = Volume(scanner.digitise(magnitude), affine, "the simulated late echo of INV2")
        stored = scanner.digitise((uni + 0.5) * SCANNER_MAX)
        scan = Scan(
            uni=Volume(stored / SCANNER_MAX - 0.5, affine, "the simulated UNI"),
            inv1=Volume(scanner.digitise(inv1), affine, "the simulated INV1"),
            inv2=Volume(scanner.digitise(inv2), affine, "the simulated INV2"),
            inv2_late=late,
            b1=read_b1(b1_map, truth.gm, 1.0),
            protocol=sequence,
            prefix="sub-01",
        )
    return Simulation(scan=scan, truth=truth, protocol=sequence, b1_map=b1_map, late_echo=late_echo)


def _choose(protocol: str | os.PathLike[str] | Protocol | scanner.Mprage) -> Protocol | scanner.Mprage:
    if isinstance(protocol, Protocol | scanner.Mprage):
        return protocol
    named: dict[str, Protocol | scanner.Mprage] = {**scanner.MP2RAGE, "MPRAGE": scanner.Mprage()}
    if isinstance(protocol, str) and protocol in named:
        return named[protocol]
    if not os.path.lexists(protocol):
        raise InputError(f"the protocol {protocol} is neither a file nor one of {', '.join(named)}")
    return Protocol.from_json(protocol)


def _check(tesla: float | None, voxel_size: float, noise: float, atrophy: float, **counts: int) -> None:
    low, high = TESLA_RANGE
    if not low <= (tesla or 0) <= high:
        raise InputError(f"T1 depends on the field: give the protocol a MagneticFieldStrength from {low} to {high} T")
    if not VOXEL_RANGE[0] <= voxel_size <= VOXEL_RANGE[1]:
        raise InputError(f"the voxel size must be from {VOXEL_RANGE[0]} to {VOXEL_RANGE[1]} mm, not {voxel_size}")
    for name, value in (("noise", noise), ("atrophy", atrophy)):
        if not 0 <= value < math.inf:
            raise InputError(f"the {name} must be a number that is 0 or more, not {value}")
    for name, value in counts.items():
        if not isinstance(value, int | np.integer) or value < 0:
            raise InputError(f"the {name} must be a whole number that is 0 or more, not {value}")


def _check_myelin(gain: float, features: frozenset[str]) -> None:
    if not 0 <= gain < math.inf:
        raise InputError(f"the factor on myelin must be a number that is 0 or more, not {gain}")
    if gain != 1 and "myelin" not in features:
        raise InputError("a factor on myelin has no effect without that feature: add --with myelin")


def _check_echo(delay: float | None, sequence: Protocol | scanner.Mprage) -> None:
    if delay is not None and isinstance(sequence, scanner.Mprage):
        raise InputError("a late echo is of INV2, which MPRAGE does not have")
    if delay is not None and not 0 < delay <= LATEST_ECHO:
        raise InputError(f"the late echo must come over 0 and up to {LATEST_ECHO} seconds after the first, not {delay}")


def _check_filling(factors: Sequence[float]) -> None:
    if np.shape(factors) != (3,) or not all(1 <= factor <= GREATEST_FILLING for factor in factors):
        raise InputError(f"zero filling takes three factors from 1 to {GREATEST_FILLING}, one an axis, not {factors}")


def _in_focus(head: Head, focus: Sequence[float], atrophy: float) -> dict[str, Array]:
    """The vertices of each side that lie within the ball."""
    if np.shape(focus) != (4,) or not np.isfinite(focus).all():
        raise InputError(f"a focus takes four numbers, x, y, z and a radius in mm, not {focus}")
    if not atrophy:
        raise InputError("a focus has no effect without atrophy: add --atrophy")
    distances = head.distances(np.array(focus[:3]))
    if (nearest := min(own.min() for own in distances.values())) > focus[3]:
        raise InputError(f"the focus holds no cortex: the nearest lies {nearest:.1f} mm from its centre")
    return {side: own <= focus[3] for side, own in distances.items()}


def _cortex(tesla: float, features: frozenset[str], t1: float | None, density: float | None) -> tuple[float, float]:
    """T1 and proton density of ordinary cortex."""
    for name, value in (("T1", t1), ("proton density", density)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"the {name} of the cortex must be a number over 0, not {value}")
    usual_t1, usual_density = tissues.properties(HeadTissue.CORTEX, tesla)
    if "myelin" in features:
        usual_t1 = tissues.at_field(*myelination.CORTEX_T1, tesla)
    return t1 or usual_t1, density or usual_density


def _centred(shape: list[int], spacing: float) -> Array:
    affine: Array = from_matvec(np.eye(3) * spacing, -(np.array(shape) - 1) / 2 * spacing)
    return affine


def smooth_field(random: np.random.Generator, points: Array, wavelength: float) -> Array:
    """A random field between -1 and 1 at `points`: plane waves of about `wavelength` mm, summed and squashed."""
    count = 12
    waves = random.normal(size=(3, count)) * 2 * np.pi / (wavelength * np.sqrt(3))
    phases = np.einsum("...i,ij", points, waves) + random.uniform(0, 2 * np.pi, count)
    field: Array = np.tanh(np.cos(phases.astype(np.float32)).sum(axis=-1) * math.sqrt(2 / count))
    return field


def _fields(
    protocol: Protocol | scanner.Mprage,
    coil: scanner.Coil,
    pose: Array,
    person: np.random.Generator,
    session: np.random.Generator,
    features: frozenset[str],
    cerebrum: Array,
    cortex: tuple[float, float],
) -> tuple[Array, Volume]:
    """Each tissue's signals and truths for PaintHead.h, at every other voxel of the transmit field; and that field."""
    assert protocol.field_strength is not None
    shape = [math.ceil(length / B1_SPACING) + 3 for length in FIELD_OF_VIEW]
    affine = _centred(shape, B1_SPACING)
    points = apply_affine(np.linalg.inv(pose) @ affine, np.moveaxis(np.indices(shape), 0, -1))

    # Transmit peaks in the middle of the head, and an array receives best near its elements.
    radius = np.linalg.norm(points, axis=-1) / BRAIN_RADIUS
    bump = 2 * np.exp(-1.2 * radius**2) - 1 + 0.3 * smooth_field(session, points, TRANSMIT_WAVELENGTH)
    transmit = (1 + coil.transmit_peak * bump).astype(np.float32)
    if "dropout" in features:
        transmit *= artefacts.dropout(points, cerebrum)
    points, radius, b1 = (values[::2, ::2, ::2] for values in (points, radius, transmit))
    gain = np.exp(0.35 * np.minimum(radius, 1.2) ** 2 + 0.2 * smooth_field(session, points, RECEIVE_WAVELENGTH))
    t1, density = tissues.properties(HeadTissue.WHITE_MATTER, protocol.field_strength)
    gain *= WHITE_LEVEL / abs(density * scanner.ideal_signals(protocol, t1)[1])

    drifts = {name: smooth_field(person, points, T1_WAVELENGTH) for name in ("gm", "wm")}
    for drift in drifts.values():
        drift -= drift[radius < 1].mean()
    kinds: list[tuple[HeadTissue, Array | float, float]] = []
    for tissue in list(HeadTissue)[1:]:
        t1, density = cortex if tissue == HeadTissue.CORTEX else tissues.properties(tissue, protocol.field_strength)
        factor = 1 + T1_DRIFT[tissue] * drifts[tissues.BRAIN_CLASS[tissue]] if tissue in T1_DRIFT else 1.0
        kinds.append((tissue, t1 * factor, density))
    if "myelin" in features:
        drift = 1 + T1_DRIFT[HeadTissue.CORTEX] * drifts["gm"]
        for level in myelination.LEVELS:
            kinds.append(
                (
                    HeadTissue.CORTEX,
                    *myelination.properties(level, protocol.field_strength, cortex[0] * drift, cortex[1]),
                )
            )

    lost = artefacts.lost_efficiency(b1) * ("dropout" in features)
    fields = np.zeros((2 + len(_TRUTHS), 1 + len(kinds), *radius.shape), np.float32, order="F")
    for place, (tissue, local, density) in enumerate(kinds, 1):
        name = tissues.BRAIN_CLASS.get(tissue)
        truths = {"t1": local, name: 1, "cortex": tissue == HeadTissue.CORTEX, "deep": tissue == HeadTissue.DEEP_GREY}
        ideal = [density * gain * signal for signal in scanner.poorly_inverted_signals(protocol, local, b1, lost)]
        for channel, values in enumerate([*ideal, *(truths.get(truth, 0) for truth in _TRUTHS)]):
            fields[channel, place] = values
    return fields, Volume(np.asfortranarray(transmit), affine, "the simulated B1+ map")


def _decayed(fields: Array, tesla: float, seconds: float) -> Array:
    """`_fields` with the signals of a later echo. The kinds after the tissues are myelinated cortex."""
    kinds = [*list(HeadTissue)[1:], *[HeadTissue.CORTEX] * (fields.shape[1] - len(HeadTissue))]
    later = fields.copy(order="F")
    for place, tissue in enumerate(kinds, 1):
        later[:2, place] *= tissues.decay(tissue, tesla, seconds)
    return later


def _paint(
    head: Head,
    inclusions: Array | None,
    myelin: myelination.Myelin | None,
    fields: Array,
    field_affine: Array,
    shape: list[int],
    affine: Array,
) -> tuple[Array, Array, Array]:
    """The two signals as the scanner resolves them, and in every voxel each truth and the regional level of myelin."""
    nx, ny, nz = shape
    fine = affine @ scanner.FINE_VOXELS
    rays = math.ceil(fine[0, 0] / _RAY_SPACING)
    left, right = (sheet.moved(np.linalg.inv(fine)) for sheet in head.cortex.values())
    both = replace(
        left,
        white=np.concatenate([left.white, right.white]),
        pial=np.concatenate([left.pial, right.pial]),
        faces=np.concatenate([left.faces, right.faces + len(left.white)]),
    )

    ideal = np.empty((nx, ny, 2 * nz, 2), np.float32, order="F")
    means = np.empty((nx, ny, nz, len(_TRUTHS)), np.float32, order="F")
    regional = np.zeros((nx, ny, nz), np.float32, order="F")
    step = max(_SLAB_VOXELS // (8 * nx * ny), 1)
    for start in range(0, nz, step):
        stop, corner = min(start + step, nz), np.array([0, 0, 2 * start])
        size = (2 * nx, 2 * ny, 2 * (stop - start))
        white, pial = (_core.rasterize(points - corner, both.faces, size, rays) for points in (both.white, both.pial))
        slab = fine @ from_matvec(np.eye(3), corner)
        to_labels, to_fields = (np.linalg.solve(grid, slab)[:3].tolist() for grid in (head.labels.affine, field_affine))
        levels = None
        if myelin:
            levels, regional[:, :, start:stop] = myelin.sample(pial > white, slab)
        sharp, means[:, :, start:stop] = _core.paint_head(
            head.labels.data, to_labels, fields, to_fields, white, pial, inclusions, levels
        )
        ideal[:, :, 2 * start : 2 * stop] = scanner.halve(scanner.halve(sharp, 0), 1)
    return scanner.halve(ideal, 2), means, regional


def _zones(
    features: frozenset[str], cortex: Volume, near: dict[str, Volume], myelin: Array, transmit: Volume
) -> dict[str, Volume]:
    """The voxels with cortex that each feature may disturb. `near` is from `place_inclusions`."""
    zones: dict[str, Array] = {}
    if "myelin" in features:
        zones |= {"heavy-myelin": myelin > myelination.HEAVY, "light-myelin": myelin < myelination.LIGHT}
    for name, zone in near.items():
        zones[name] = resample(zone.with_data(zone.data.view(np.uint8)), cortex, nearest=True).data > 0
    if "dropout" in features:
        zones["dropout"] = resample(transmit, cortex, extend=True).data < artefacts.ADIABATIC_LIMIT
    if "motion" in features:
        zones["motion"] = cortex.data > 0
    return {name: Volume(zone & (cortex.data > 0), cortex.affine, f"the zone {name}") for name, zone in zones.items()}
