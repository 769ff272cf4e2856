"""The files of the cortical layers."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from itertools import product
from pathlib import Path
from typing import Generic

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..io import images, output
from ..io.image_class import HeldImage
from ..io.image_writing import write_image
from ..io.images import ImageLike
from ..io.meshes import read_mesh, read_values, write_map, write_mesh, write_series
from ..io.tsv import read_tsv, write_tsv
from ..model.layers import NATIVE, Layers, MapKey, Rim
from ..model.scan import SURFACE_SPACES
from ..model.volume import Array, Volume
from . import layout
from .surface_spaces import ENTITIES

#: The name under which a folder lists these files as its own.
OWNER = "layers"
#: By the field of Layers.
VOLUMES = {
    "depth": layout.Kind("desc-equivolume_depth", "Equivolume depth, 0 white to 1 pial; 0 outside the cortex"),
    "labels": layout.Kind("desc-layers_dseg", "Layers of equal volume, from 1 at the white boundary"),
    "rim": layout.Kind("desc-rim_dseg", "Grey matter and its linings, in LAYNII's numbers"),
}
COLUMNS = {
    "name": {"Description": "The region; 'cortex' is the whole hemisphere, or without regions all the cortex"},
    "hemisphere": {"Description": "The side", "Levels": {"L": "left", "R": "right"}},
    "image": {"Description": "The image that was sampled; of a series, its mean over time. T1 is in seconds"},
    "layer": {"Description": "From 1 at the white boundary"},
    "depth": {"Description": "The equivolume depth of the layer's middle, 0 white to 1 pial"},
    "mean": {"Description": "Mean of the image over the voxels whose centres lie in the layer"},
    "sd": {"Description": "Their standard deviation"},
    "median": {"Description": "Their median"},
    "voxels": {"Description": "Their number"},
    "coverage": {"Description": "The share of the region's layer that was measured and has a value in the image"},
    "flag": {"Description": "Why the region's values are in doubt; empty if they are not"},
}
#: Characters. It leaves room for the rest of a file's name within the 255 that disks allow.
_LONGEST_LABEL = 100


def _mesh_ending(side: str, boundary: int, count: int) -> str:
    return f"hemi-{side}_desc-equivolume{round(100 * boundary / count):03}_layer.surf.gii"


def _map_stem(label: str, key: MapKey) -> str:
    space, side, layer = key
    entities = "" if space == NATIVE else f"{ENTITIES.get(space, f'space-{space}')}_"
    return f"hemi-{side}_{entities}desc-{label}_layer-{layer}"


def _labels(names: Iterable[str]) -> dict[str, str]:
    """For each image, the letters and digits that stand for it in the names of files. No two differ only by case."""
    labels: dict[str, str] = {}
    for name in names:
        first, *rest = re.findall("[a-zA-Z0-9]+", re.sub(r"^sub-[^_]+_", "", str(name))) or ["image"]
        label = (first + "".join(word[0].upper() + word[1:] for word in rest))[-_LONGEST_LABEL:]
        while label.lower() in map(str.lower, labels.values()):
            label += str(len(labels) + 1)
        labels[name] = label
    return labels


def write_layers(layers: Layers, place: Callable[[str], Path]) -> None:
    """`place` gives the path of a file from the end of its name."""
    for name, kind in VOLUMES.items():
        write_image(getattr(layers, name), place(f"{kind.ending}.nii.gz"))
        layout.write_json({"Description": kind.description, "SkullStripped": True}, place(f"{kind.ending}.json"))
    legends = {
        "labels": [(layer, f"layer{layer}") for layer in range(1, layers.count + 1)],
        "rim": [(int(part), part.name) for part in Rim],
    }
    for name, rows in legends.items():
        write_tsv(pd.DataFrame(rows, columns=["index", "name"]), place(f"{VOLUMES[name].ending}.tsv"))
    write_tsv(layers.profiles, place("profiles.tsv"))
    layout.write_json(COLUMNS, place("profiles.json"))
    for side, meshes in layers.meshes.items():
        for boundary, points in enumerate(meshes):
            write_mesh(points, layers.faces[side], side, place(_mesh_ending(side, boundary, layers.count)))
    for image, label in _labels(dict.fromkeys(layers.profiles["image"])).items():
        _write_values(layers, image, label, place)


def _write_values(layers: Layers, image: str, label: str, place: Callable[[str], Path]) -> None:
    """The time courses and the vertex maps of one image."""
    seconds = layers.repetition_times.get(image)
    keys = {"Image": image} | ({"RepetitionTime": seconds, "SamplingFrequency": 1 / seconds} if seconds else {})
    if (courses := layers.time_courses.get(image)) is not None:
        write_tsv(courses, place(f"desc-{label}_timeseries.tsv"))
        described = {"Description": "A row a volume, and a column for the mean of each region and layer"}
        layout.write_json(described | keys, place(f"desc-{label}_timeseries.json"))
    maps = layers.maps.get(image, {})
    for key in maps:
        stem, (_, side, layer) = _map_stem(label, key), key
        if courses is None:
            write_map(maps[key], side, place(f"{stem}_map.shape.gii"), f"{label} in layer {layer}")
        else:
            write_series(maps[key], side, place(f"{stem}_timeseries.func.gii"), seconds)
            layout.write_json(keys, place(f"{stem}_timeseries.json"))


def read_layers(
    reading: Callable[[str], AbstractContextManager[Path]], image: Callable[[str], Volume], count: int, sides: list[str]
) -> Layers:
    """Undo `write_layers` of a result. `reading` opens a block in which the file with that ending is read."""
    meshes, faces = {}, {}
    with reading("profiles.tsv") as path:
        profiles = read_tsv(path, text=["name", "hemisphere", "image"])
    for side in sides:
        boundaries = []
        for boundary in range(count + 1):
            with reading(_mesh_ending(side, boundary, count)) as path:
                points, faces[side] = read_mesh(path)
            boundaries.append(points)
        meshes[side] = np.stack(boundaries)
    depth, labels, rim = (image(f"{kind.ending}.nii.gz") for kind in VOLUMES.values())
    maps = {
        name: found
        for name, label in _labels(dict.fromkeys(profiles["image"])).items()
        if (found := _read_maps(reading, label, count, sides))
    }
    return Layers(
        count=count, depth=depth, labels=labels, rim=rim, profiles=profiles, maps=maps, meshes=meshes, faces=faces
    )


def _read_maps(
    reading: Callable[[str], AbstractContextManager[Path]], label: str, count: int, sides: list[str]
) -> Mapping[MapKey, Array]:
    """Those that are there. A result of release 0.2 has none."""
    maps = {}
    for key in product((NATIVE, *SURFACE_SPACES), sides, range(1, count + 1)):
        with reading(f"{_map_stem(label, key)}_map.shape.gii") as path:
            if path.exists():
                maps[key] = read_values(path)
    return maps


class CorticalLayers(Generic[HeldImage]):
    """The cortex in layers of equal volume: what `cortical_layers` returns, and `Result.layers`."""

    def __init__(self, layers: Layers, like: ImageLike | None, prefix: str) -> None:
        self._layers, self._like, self._prefix = layers, like, prefix

    def _image(self, volume: Volume) -> HeldImage:
        image: HeldImage = images.like(volume, self._like)
        return image

    @property
    def depth(self) -> HeldImage:
        """Equivolume depth, from 0 at the white boundary to 1 at the pial one; 0 outside the cortex."""
        return self._image(self._layers.depth)

    @property
    def labels(self) -> HeldImage:
        """The layers, from 1 at the white boundary. A voxel whose centre lies outside the cortex is 0."""
        return self._image(self._layers.labels)

    @property
    def rim(self) -> HeldImage:
        """The input of LAYNII's programs: 3 in the cortex, lined by 1 towards CSF and 2 towards white matter."""
        return self._image(self._layers.rim)

    @property
    def profiles(self) -> pd.DataFrame:
        """A row a region, image and layer. A series has the profile of its mean over time.

        The columns are name, hemisphere, image, layer, depth, mean, sd, median, voxels, coverage and flag.
        """
        return self._layers.profiles.copy()

    @property
    def time_courses(self) -> dict[str, pd.DataFrame]:
        """For each 4-D sample, a row a volume, and a column of means a region and layer: precentral_L_layer1."""
        return {name: table.copy() for name, table in self._layers.time_courses.items()}

    @property
    def repetition_times(self) -> dict[str, float | None]:
        """For each 4-D sample, in seconds. None where neither its sidecar nor its header says."""
        return dict(self._layers.repetition_times)

    def vertex_map(self, image: str, hemisphere: str, layer: int, space: str = NATIVE) -> Array:
        """The mean of `image` across a layer at each vertex: (vertices,), or for a series (vertices, volumes).

        `hemisphere` is "L" or "R", and `space` is "fsnative", "fsaverage5" or an output space. NaN is no value.
        """
        if image not in (maps := self._layers.maps):
            present = f"there are those of {', '.join(maps)}" if maps else "they need a result with surfaces"
            raise InputError(f"there are no vertex maps of {image!r}: {present}")
        if (space, hemisphere, layer) not in (keys := list(maps[image])):
            raise InputError(
                f"there is no map of layer {layer!r} of {hemisphere!r} on {space!r}: there are layers 1 to "
                f"{self._layers.count} of L and R, on {', '.join(dict.fromkeys(key[0] for key in keys))}"
            )
        values = maps[image][space, hemisphere, layer]
        return values.copy() if values.ndim == 1 else values

    @property
    def meshes(self) -> dict[str, Array]:
        """For "L" and "R", the layers' boundaries from white to pial, as (layers + 1, vertices, 3) in RAS mm.

        They share the triangles of `Result.surfaces`. Only a result with surfaces has them.
        """
        return dict(self._layers.meshes)

    def save(self, folder: output.PathLike, *, overwrite: bool = False) -> None:
        """Write the volumes, the tables, the meshes and the vertex maps into `folder`, whole or not at all."""
        with output.new_folder(folder, overwrite=overwrite, owner=OWNER) as root:
            write_layers(self._layers, lambda ending: root / f"{self._prefix}_{ending}")
