"""The layers of a cortex, with the profiles, time courses and vertex maps of images."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..model.layers import Layers, MapKey
from ..model.measurement import Measurement
from ..model.scan import SURFACE_SPACES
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


def layers_of(
    measurement: Measurement, count: int, samples: Mapping[str, Sample], spaces: Iterable[str] = ()
) -> Layers:
    """Of a head, sampling also its T1, or else its T1-weighted image. Unreliable cortex is left out of all values.

    The vertex maps are on fsaverage5, on the scan's own output spaces, and on `spaces`.
    """
    grid, whole = measurement.gm, measurement.segmentation
    box = whole.structures.bounding_box(MARGIN)

    def near(volume: Volume) -> Volume:
        return volume.cropped(box).canonical()

    def restored(volume: Volume) -> Volume:
        return volume.oriented_like(grid.affine).uncropped(box, grid)

    segmentation = replace(whole, structures=near(whole.structures), regions=near(whole.regions))
    ribbon = extract_ribbon(near(measurement.gm), near(measurement.wm), segmentation)
    depth, labels = equivolume(ribbon.gm, ribbon.wm, count, mask=ribbon.cortex)
    reliable = labels
    if measurement.unreliable:
        reliable = labels.with_data(labels.data * (near(measurement.unreliable).data == 0))
    own = {"T1": measurement.t1} if measurement.t1 else {"T1w": measurement.signals.get("t1w") or measurement.scan.grid}
    lining, surfaces = rim(ribbon.gm, ribbon.wm, depth), measurement.surfaces
    wanted = [space for space in SURFACE_SPACES if space in ("fsaverage5", *measurement.options.output_spaces, *spaces)]
    layers = sampled_layers(
        depth,
        labels,
        lining,
        count,
        {name: Sample.own(volume) for name, volume in own.items()} | dict(samples),
        LayerVoxels(reliable, count, segmentation.regions, whole.region_names, measurement.statistics),
        Columns(surfaces, count, wanted, measurement.unreliable) if surfaces else None,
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
