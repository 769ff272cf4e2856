"""A measurement made by formula: two balls of white matter, each in a shell of cortex of known thickness."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pandas as pd
from mp2cortex.base.execution import Record
from mp2cortex.inputs.protocol.metadata import Protocol
from mp2cortex.model.cortex import Hemisphere
from mp2cortex.model.measurement import Measurement
from mp2cortex.model.scan import Options, Scan
from mp2cortex.model.segmentation import Segmentation
from mp2cortex.model.volume import Volume
from mp2cortex.surfaces import fsaverage
from mp2cortex.surfaces.geometry import transformed
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

PROTOCOL = Protocol(
    cycle_time=5.0,
    inversion_times=(0.7, 2.5),
    flip_angles=(4.0, 5.0),
    echo_spacings=(0.007, 0.007),
    shots=(88, 88),
    field_strength=3.0,
)
NAMES = {1: ("front", "L"), 2: ("back", "L"), 3: ("front", "R"), 4: ("back", "R")}
#: A table would take these for a missing value, a formula and a number, and a page for markup.
AWKWARD_NAMES = {1: ("NA", "L"), 2: ("=1+1", "L"), 3: ("007", "R"), 4: ('<b>"é"', "R")}
#: U of GM, WM and CSF at 3 T.
U = (-0.068, 0.196, -0.43)


def measurement(*, radius=12.0, voxel=1.5, thickness=(3.0, 3.0), noise=0.02, t1w=False, prefix="sub-01", names=NAMES):
    """`radius` is that of the white balls; 48 gives a human brain's volume. `noise` is the SD of U."""
    reach = radius + 8
    shape = tuple(int(2 * size / voxel) for size in (2 * reach, reach, reach))
    affine = from_matvec(np.eye(3) * voxel, -(np.array(shape) - 1) / 2 * voxel)
    x, y, z = np.moveaxis(apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)), -1, 0)
    height = np.sqrt((np.abs(x) - reach) ** 2 + y**2 + z**2) - radius
    thick = np.where(x < 0, *thickness)
    inside = height < 6
    wm = np.clip(0.5 - height / voxel, 0, 1)
    gm = np.clip(0.5 - (height - thick) / voxel, 0, 1) - wm
    csf = inside * (1 - gm - wm)
    labels = inside * (1 + np.argmax([gm, wm, csf], axis=0))
    regions = inside * (1 + 2 * (x > 0) + (y < 0))
    cortex = labels == 1

    def volume(data, dtype=np.float32):
        return Volume(np.asfortranarray(data, dtype), affine)

    rng = np.random.default_rng(0)
    u = np.where(inside, gm * U[0] + wm * U[1] + csf * U[2], -0.4) + rng.normal(0, noise, shape)
    counts = np.clip(np.rint((u + 0.5) * 4095), 1, 4095)
    if t1w:
        scan = Scan(t1w=volume(counts), prefix=prefix)
        signals = {"t1w": volume(0.9 * counts)}
    else:
        uni, inv2 = volume(counts / 4095 - 0.5), volume(20 + 480 * inside)
        inv1, b1 = volume(np.rint(np.abs(u) * inv2.data)), volume(1 + x / 1000)
        scan = Scan(uni=uni, inv1=inv1, inv2=inv2, b1=b1, protocol=PROTOCOL, prefix=prefix, sources={"uni": "uni.nii"})
        signals = {"inv1": volume(u * inv2.data), "inv2": inv2, "b1": b1}

    parts = [(*names[label], regions == label) for label in names] + [("cortex", "L", x < 0), ("cortex", "R", x > 0)]
    rows = [
        (name, side, thick[at].mean(), 0.0, thick[at].mean(), 1.0, gm[at].sum() * voxel**3, np.nan if t1w else 1.35)
        for name, side, at in parts
    ]
    columns = [
        "name",
        "hemisphere",
        "thickness_mean",
        "thickness_sd",
        "thickness_median",
        "coverage",
        "volume",
        "t1_middepth",
    ]
    return Measurement(
        scan=scan,
        options=Options(pv_model="linear" if t1w else "bloch", surfaces=False),
        segmentation=Segmentation(
            classes=volume(labels, np.uint8),
            structures=volume(inside * (1 + (x > 0)), np.uint8),
            regions=volume(regions, np.int16),
            region_names=names,
            to_template=np.eye(4),
        ),
        denoised=None if t1w else volume(np.where(inside, counts / 4095 - 0.5, -0.5)),
        signals=signals,
        t1=None if t1w else volume(1.35 * gm + 0.81 * wm + 4.0 * (1 - gm - wm)),
        gm=volume(gm),
        wm=volume(wm),
        csf=volume(csf),
        labels=volume(labels, np.uint8),
        thickness=volume(cortex * thick),
        depth=volume(cortex * np.clip(height / thick, 0, 1)),
        gwr=volume(inside * 0.62),
        regions=volume(cortex * regions, np.int16),
        statistics=pd.DataFrame(rows, columns=columns),
        surfaces={},
        alignment=0.9,
        record=Record(parameters={"beta": {"value": 12.5, "source": "estimated"}}, seconds={"Thickness": 1.5}),
    )


def with_surfaces(plain, *, radius=12.0, thickness=(3.0, 3.0)):
    """Add the meshes to a measurement that was made with the same arguments."""
    surfaces = {}
    for side, sign, thick in zip("LR", (-1, 1), thickness, strict=True):
        template = fsaverage.load(side)
        outward = template.meshes["sphere"] / np.linalg.norm(template.meshes["sphere"], axis=1, keepdims=True)
        radii = {"white": radius, "pial": radius + thick, "midthickness": radius + thick / 2}
        meshes = {name: (outward * r + (sign * (radius + 8), 0, 0)).astype(np.float32) for name, r in radii.items()}
        maps = {"thickness": np.where(template.regions > 0, thick, np.nan).astype(np.float32)}
        surfaces[side] = Hemisphere(
            faces=template.faces,
            meshes=meshes | {"inflated": outward * 50, "sphere": template.meshes["sphere"]},
            maps=maps,
            regions=((template.regions > 0) * (2 + sign + (outward[:, 1] < 0))).astype(np.int32),
            fsaverage5=maps,
        )
    return replace(plain, surfaces=surfaces, options=replace(plain.options, surfaces=True))


def rigid(degrees, shift):
    return from_matvec(Rotation.from_rotvec(degrees, degrees=True).as_matrix(), shift)


def moved(item, pose):
    """A measurement, or any part of one, after a rigid motion of the head. It is then no longer taken for a slab."""
    if isinstance(item, Volume):
        return replace(item, affine=pose @ item.affine)
    if isinstance(item, Hemisphere):
        return transformed(item, pose)
    if isinstance(item, dict):
        return {key: moved(value, pose) for key, value in item.items()}
    if isinstance(item, Segmentation):
        item = replace(item, to_template=item.to_template @ np.linalg.inv(pose))
    if is_dataclass(item):
        return replace(item, **{field.name: moved(getattr(item, field.name), pose) for field in fields(item)})
    return item
