"""The files of further parcellations, and of a user's atlas on a standard mesh."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ..io import meshes
from ..io.image_writing import write_image
from ..io.tsv import write_tsv
from ..model.measurement import Measurement
from ..model.volume import Array
from . import layout

#: The terms that come with an atlas, and that its users must know of.
TERMS = {
    "glasser": "Derived from WU-Minn HCP Open Access data: use it under their Data Use Terms, and acknowledge the HCP"
}


def names_table(names: meshes.RegionNames) -> pd.DataFrame:
    rows = [(label, name, side) for label, (name, side) in sorted(names.items())]
    return pd.DataFrame(rows, columns=["index", "name", "hemisphere"])


def write(measurement: Measurement, place: Callable[[str], Path], columns: dict[str, Any]) -> None:
    """`place` gives the file for an ending, and `columns` describes those of the regional table."""

    def write_vertices(labels: Array, side: str, ending: str, names: meshes.RegionNames, description: str) -> None:
        meshes.write_labels(labels, side, place(ending), names)
        layout.write_json({"Description": description}, place(ending.replace(".label.gii", ".json")))

    for name, found in measurement.parcellations.items():
        stem, volume = layout.atlas_stem(name), layout.atlas_volume(name)
        about = {"Description": f"Regions of the cortex, by the atlas {name}", "hemisphere": columns["hemisphere"]}
        terms = {"License": TERMS[name]} if name in TERMS else {}
        write_image(found.regions, place(f"{volume}.nii.gz"))
        layout.write_json(about | {"SkullStripped": True, "SpatialReference": "orig"} | terms, place(f"{volume}.json"))
        write_tsv(names_table(found.names), place(f"{volume}.tsv"))
        write_tsv(found.statistics, place(f"{stem}_regions.tsv"))
        layout.write_json(columns, place(f"{stem}_regions.json"))
        for side, labels in found.vertices.items():
            write_vertices(labels, side, layout.atlas_vertices(name, side), found.names, "The region of each vertex")
    if atlas := measurement.scan.surface_atlas:
        for side, labels in atlas.labels.items():
            write_vertices(
                labels, side, layout.given_atlas_vertices(atlas.space, side), atlas.names, "The atlas that was given"
            )
