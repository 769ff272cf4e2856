"""The layers of a cortex, with the profiles, time courses and vertex maps of images."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..model.cortex import Hemisphere
from ..model.layers import Layers, MapKey
from ..model.measurement import Measurement
from ..model.scan import SURFACE_SPACES
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..surfaces.layers import equivolume_meshes
from ..thickness.layers import equivolume, rim
from ..thickness.ribbon import extract_ribbon
from .alignment_check import check_alignment
from .layer_maps import Columns, LayerMaps
from .profiles import LayerVoxels
from .sampling import Sample, hold

#: mm around the brain, which leave room for the lining of the cortex.
MARGIN = 5.0


@dataclass(frozen=True, kw_only=True)
class MeasuredHead:
    """The parts of a Measurement that its layers need. The rest would take most of the memory."""

    gm: Volume
    wm: Volume
    segmentation: Segmentation
    unreliable: Volume | None
    statistics: pd.DataFrame
    surfaces: dict[str, Hemisphere]
    output_spaces: tuple[str, ...]
    #: "T1", or else "T1w".
    images: dict[str, Volume]

    @classmethod
    def of(cls, found: Measurement) -> "MeasuredHead":
        same = {
            name: getattr(found, name) for name in ("gm", "wm", "segmentation", "unreliable", "statistics", "surfaces")
        }
        own = {"T1": found.t1} if found.t1 else {"T1w": found.signals.get("t1w") or found.scan.grid}
        return cls(**same, output_spaces=found.options.output_spaces, images=own)


def layers_of(head: MeasuredHead, count: int, samples: Mapping[str, Sample]) -> Layers:
    """With the values of its own images and of `samples`, which leave out unreliable cortex."""
    grid, whole, surfaces = head.gm, head.segmentation, head.surfaces
    box = whole.structures.bounding_box(MARGIN)

    def near(volume: Volume) -> Volume:
        return volume.cropped(box).canonical()

    def restored(volume: Volume) -> Volume:
        return volume.oriented_like(grid.affine).uncropped(box, grid)

    segmentation = replace(whole, structures=near(whole.structures), regions=near(whole.regions))
    ribbon = extract_ribbon(near(head.gm), near(head.wm), segmentation)
    depth, labels = equivolume(ribbon.gm, ribbon.wm, count, mask=ribbon.cortex)
    lining, reliable = rim(ribbon.gm, ribbon.wm, depth), labels
    del ribbon
    if head.unreliable:
        reliable = labels.with_data(labels.data * (near(head.unreliable).data == 0))
    spaces = [space for space in SURFACE_SPACES if space in ("fsaverage5", *head.output_spaces)]
    layers = sampled_layers(
        depth,
        labels,
        lining,
        count,
        {name: Sample.own(near(volume)) for name, volume in head.images.items()} | dict(samples),
        LayerVoxels(reliable, count, segmentation.regions, whole.region_names, head.statistics),
        Columns(surfaces, count, spaces, head.unreliable) if surfaces else None,
    )
    return replace(
        layers,
        depth=restored(layers.depth),
        labels=restored(labels),
        rim=restored(lining),
        meshes={side: equivolume_meshes(half, count) for side, half in surfaces.items()},
        faces={side: half.faces for side, half in surfaces.items()},
    )


def sampled_layers(
    depth: Volume,
    labels: Volume,
    lining: Volume,
    count: int,
    samples: Mapping[str, Sample],
    voxels: LayerVoxels,
    columns: Columns | None = None,
) -> Layers:
    """The volumes of `equivolume` and `rim`, with the values of `samples` in `voxels`, and at `columns`."""
    tables, courses = [], {}
    maps: dict[str, Mapping[MapKey, Array]] = {}
    for name, sample in samples.items():
        is_series, weights = sample.series.count > 1, sample.weights(voxels.points)
        at_vertices = dict(columns.weights(sample)) if columns and is_series else {}
        held = hold(sample, [weights, *at_vertices.values()])
        if not (known := held.known(weights)).any():
            raise InputError(f"{held.mean.name} has no value in the cortex: {_remedy(sample)}")
        if sample.transform.steps:
            check_alignment(held.mean, sample.transform, lining)
        tables.append(voxels.profile(name, np.where(known, weights @ held.mean.data.ravel("F"), np.nan)))
        if is_series:
            courses[name] = voxels.time_courses(held, weights)
        if columns and is_series:
            maps[name] = LayerMaps(held, at_vertices, columns.resamplers)
        elif columns:
            # A map is smaller than its weights, so those are dropped layer by layer.
            parts = (LayerMaps(held, {place: own}, columns.resamplers) for place, own in columns.weights(sample))
            maps[name] = {key: values[:, 0] for part in parts for key, values in part.items()}
    return Layers(
        count=count,
        depth=depth.with_data(np.maximum(depth.data, 0)),
        labels=labels,
        rim=lining,
        profiles=pd.concat(tables, ignore_index=True) if tables else voxels.profile("", voxels.points[:, 0])[:0],
        time_courses=courses,
        repetition_times={name: samples[name].series.repetition_time for name in courses},
        maps=maps,
    )


def _remedy(sample: Sample) -> str:
    if sample.transform.steps:
        return f"{sample.transform.name} must resample it onto the anatomy, and may be the wrong way round"
    return "the two must share world coordinates, or else give a --transform"
