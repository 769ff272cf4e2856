"""Writes a measurement as BIDS derivatives. `stored` reads them back."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..base.execution import stage
from ..base.threads import each
from ..io import meshes
from ..io.image_writing import write_image
from ..io.tsv import write_tsv
from ..model.measurement import Measurement
from ..model.volume import Volume
from ..qc.verdict import Quality
from ..report import scan as report
from . import (
    descriptions,
    fmriprep,
    freesurfer,
    layout,
    parcellations,
    precision,
    roles,
    slim,
    surface_spaces,
    template_space,
)
from .anonymous import without_names
from .in_file import InFile, in_one_file
from .layers import write_layers
from .provenance import provenance_keys

#: Gives the path of a file from the end of its name.
_Place = Callable[[str], Path]


def write(measurement: Measurement, quality: Quality, root: Path, *, exact: bool = False) -> list[Path]:
    """Write the files of one scan into the dataset `root`. Returns them, the provenance last.

    Values are rounded to their `precision`, unless `exact`.
    """
    prefix, written = measurement.scan.prefix, []
    provenance = layout.provenance_path(root, prefix)

    def place(ending: str) -> Path:
        path = layout.beside(provenance, ending)
        path.parent.mkdir(parents=True, exist_ok=True)
        written.append(path)
        return path

    if measurement.options.slim:
        measurement, quality = without_names(measurement, quality)
    if not exact:
        surfaces = {side: precision.rounded_hemisphere(half) for side, half in measurement.surfaces.items()}
        measurement = replace(measurement, surfaces=surfaces)
    with stage("Writing the results"):
        endings = _write_volumes(measurement, place, exact=exact)
        _write_tables(measurement, place)
        _write_surfaces(measurement, provenance, place)
        if measurement.layers:
            write_layers(measurement.layers, place)
        parcellations.write(measurement, place, descriptions.COLUMNS)
        if measurement.options.for_fmriprep:
            fmriprep.write(measurement, provenance, place)
        place(layout.REPORT).write_text(report.render(measurement, quality), encoding="utf-8")
        written += sorted({*provenance.parent.glob(f"{prefix}_hemi-?_*.gii")} - {*written})
        if measurement.options.freesurfer:
            written += freesurfer.write_subject(measurement, root)
    kept = [*(slim.pruned(written, prefix) if measurement.options.slim else written), provenance]
    files = [Path(os.path.relpath(path, provenance.parent)).as_posix() for path in kept]
    layout.write_json(provenance_keys(measurement, quality, endings, files), provenance)
    return kept


def _write_volumes(measurement: Measurement, place: _Place, *, exact: bool) -> dict[str, str]:
    """Write the volumes, their sidecars and the transforms. Returns the ending of each role's file."""
    volumes, is_slim = roles.volumes_of(measurement), measurement.options.slim
    volumes = {role: volume for role, volume in volumes.items() if role in slim.VOLUMES or not is_slim}
    endings = {role: f"{layout.VOLUMES[role].ending}.nii.gz" for role in volumes}
    # An input that was used unchanged is stored once.
    for name, signal in measurement.signals.items():
        if (given := volumes.get(f"input_{name}")) and (in_one_file(given, signal) or given.equals(signal)):
            del volumes[f"input_{name}"]
            endings[f"input_{name}"] = endings[f"signal_{name}"]

    def stored(role: str) -> Volume:
        volume = volumes[role]
        return roles.on_file_scale(role, volume if exact else precision.rounded(role, volume, measurement))

    def save(role: str, path: Path) -> None:
        if isinstance(source := volumes[role].source, InFile) and source.ending == endings[role]:
            source.copy_to(path)
            return
        # Masked volumes compress well as floats, and some programs ignore a slope.
        volume, slope = (stored(role), 1.0) if layout.VOLUMES[role].stripped else precision.as_integers(stored(role))
        write_image(volume, path, slope=slope, in_mni=role == "input_atlas_mni")

    def described(role: str, stem: str) -> Path:
        layout.write_json(descriptions.sidecar(role, measurement), place(f"{stem}.json"))
        return place(f"{stem}.nii.gz")

    jobs = [partial(save, role, described(role, layout.VOLUMES[role].ending)) for role in volumes]
    if warp := measurement.segmentation.warp:
        if not is_slim:
            both = place(layout.TO_TEMPLATE), place(layout.FROM_TEMPLATE)
            # The longest job starts first, so that it does not end alone.
            jobs.insert(0, partial(template_space.write_transforms, warp, *both))
        for role in filter(volumes.__contains__, template_space.roles(measurement)):
            path = described(role, template_space.ending(role))
            jobs.append(partial(template_space.write_volume, role, stored(role), warp, path))
    each(lambda job: job(), jobs)
    return endings


def _write_tables(measurement: Measurement, place: _Place) -> None:
    write_tsv(measurement.statistics, place(layout.STATISTICS))
    columns = {name: keys for name, keys in descriptions.COLUMNS.items() if name in measurement.statistics}
    layout.write_json(columns, place("stats.json"))
    if measurement.volumes is not None:
        write_tsv(measurement.volumes, place(layout.STRUCTURE_VOLUMES))
        layout.write_json(descriptions.VOLUME_COLUMNS, place("volumes.json"))
    for ending, table in descriptions.legends(measurement).items():
        write_tsv(table, place(ending))


def _write_surfaces(measurement: Measurement, provenance: Path, place: _Place) -> None:
    for side, hemisphere in measurement.surfaces.items():
        # Without a sidecar of their own, the labels would inherit from two of the volumes', which BIDS forbids.
        keys = {"Description": "The region of each vertex; 0 is the medial wall"}
        layout.write_json(keys, place(f"hemi-{side}_desc-regions_dseg.json"))
        names = measurement.segmentation.region_names
        meshes.write_hemisphere(hemisphere, side, provenance.parent, measurement.scan.prefix, names)
    surface_spaces.write(measurement, provenance, place)
