"""Reads what `derivatives` wrote, a file at a time.

The readers of images and meshes are imported where they are used, so that a table costs little more than pandas.
"""

import json
import os
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.parsers.expat import ExpatError
from zlib import error as ZlibError

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.execution import Record
from ..io import output, reads, swap
from ..io.tsv import read_tsv
from ..model.cortex import Hemisphere
from ..model.layers import Layers
from ..model.measurement import Measurement, Parcellation
from ..model.protocol import BIDS_KEYS
from ..model.scan import Atlas, Options, Scan, SurfaceAtlas
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..model.warp import Warp
from ..qc.verdict import Quality
from . import layout

_DAMAGE = (OSError, EOFError, ValueError, KeyError, TypeError, RecursionError, ZlibError, ExpatError)
#: Today's number for each of Glasser's regions in format 1, which had the left hemisphere first.
_RIGHT_FIRST = np.r_[0, 181:361, 1:181].astype(np.int32)


@dataclass(frozen=True)
class Stored:
    """The result of one scan on disk. Nothing is read until it is asked for."""

    #: Its provenance file.
    path: Path
    #: Whether its volumes stay in their files until their voxels are needed.
    deferred: bool = False

    @classmethod
    def find_all(cls, root: Path) -> list["Stored"]:
        """Every finished result under `root`, by path. Hidden folders hold unfinished ones."""
        found, seen = [], set()
        for top, folders, files in os.walk(root, followlinks=True):
            # Each real folder once: a link may lead back up.
            if (real := os.path.realpath(top)) in seen:
                folders.clear()
                continue
            seen.add(real)
            if swap.NAME in folders and swap.settle(Path(top)):
                return cls.find_all(root)
            folders[:] = sorted(name for name in folders if not name.startswith(".") and name != layout.EARLIER)
            found += [Path(top, name) for name in files if name.endswith(f"_{layout.PROVENANCE}") and name[0] != "."]
        return [cls(path) for path in sorted(found)]

    @classmethod
    def at(cls, place: str | os.PathLike[str]) -> "Stored":
        """The one result in the folder `place`, or the result whose provenance file that is."""
        if not isinstance(place, str | os.PathLike):
            raise InputError(f"give the folder that a result was saved in, not a {type(place).__name__}")
        path = Path(place).absolute()
        for folder in path.parents[: output.DEEPEST]:
            swap.settle(folder)
        if not path.exists():
            raise InputError(f"there is no result at {place}: it does not exist")
        found = [cls(path)] if path.is_file() and path.name.endswith(layout.PROVENANCE) else cls.find_all(path)
        if not found:
            raise InputError(f"{place} holds no result of mp2cortex: there is no *_{layout.PROVENANCE} in it")
        if len(found) > 1:
            raise InputError(
                f"{place} holds {len(found)} results: give the folder or the provenance file of one, "
                f"such as {found[0].path}"
            )
        return found[0]

    @property
    def prefix(self) -> str:
        return self.path.name.removesuffix(f"_{layout.PROVENANCE}")

    @property
    def report(self) -> Path:
        return layout.beside(self.path, layout.REPORT)

    @contextmanager
    def reading(self, ending: str) -> Iterator[Path]:
        """The file whose name ends with `ending`. A failure within the block is blamed on it."""
        path, first = layout.beside(self.path, ending), self._first_stamp
        in_memory = ending == layout.PROVENANCE and "provenance" in vars(self)
        reads.note(path, image=ending.endswith(".nii.gz"))
        try:
            yield path
        except InputError:
            raise
        except FileNotFoundError as error:
            raise InputError(f"the result is incomplete: {error.filename or path} is missing") from error
        except _DAMAGE as error:
            raise InputError(f"{path} is damaged ({type(error).__name__}: {error})") from error
        finally:
            # A result's old files all leave before a new one arrives, so its provenance vouches for the others.
            if not in_memory and self._stamp() != first:
                raise InputError(f"{self.path} has been replaced or removed since it was opened: load the result again")

    def _stamp(self) -> tuple[int, ...] | None:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return None

    @cached_property
    def _first_stamp(self) -> tuple[int, ...] | None:
        return self._stamp()

    @cached_property
    def provenance(self) -> dict[str, Any]:
        with self.reading(layout.PROVENANCE) as path:
            keys: dict[str, Any] = json.loads(path.read_bytes())
            if keys["format_version"] > layout.FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {keys['format_version']}, from mp2cortex {keys.get('version')}; "
                    f"this version reads up to format {layout.FORMAT_VERSION}: upgrade mp2cortex"
                )
        return keys

    @property
    def quality(self) -> Quality:
        with self.reading(layout.PROVENANCE):
            return Quality.from_json(self.provenance["quality"])

    @property
    def is_slim(self) -> bool:
        with self.reading(layout.PROVENANCE):
            return bool(self.provenance["options"].get("slim"))

    def require_full(self, purpose: str) -> None:
        """Raise InputError for a slim result. `purpose` is the subject of "needs"."""
        if self.is_slim:
            raise InputError(
                f"{purpose} needs a full result, but {self.path} is a slim one, without images, fractions or meshes: "
                "measure its scan again without --slim"
            )

    def files(self) -> list[Path]:
        """The files that this result was written with, which may since have gone."""
        return [Path(os.path.normpath(self.path.parent / name)) for name in self.provenance["files"]]

    def copy_to(self, root: Path) -> list[Path]:
        """Copy the files of a slim result into the dataset `root`, and return them, the provenance last."""
        provenance, written = layout.provenance_path(root, self.prefix), []
        provenance.parent.mkdir(parents=True, exist_ok=True)
        for name in self.provenance["files"]:
            ending = Path(name).name.removeprefix(f"{self.prefix}_")
            with self.reading(ending) as file:
                content = file.read_bytes()
            written.append(layout.beside(provenance, ending))
            written[-1].write_bytes(content)
        return written

    def statistics(self) -> pd.DataFrame:
        """The regional table. Its `flag` is "" for a sound region, and results of release 0.1 lack that column."""
        _ = self.provenance
        with self.reading(layout.STATISTICS) as path:
            return read_tsv(path, text=["name", "hemisphere"])

    def volumes(self) -> pd.DataFrame | None:
        """The table of volumes. Slabs and results of release 0.1 have none."""
        if "aseg" not in self.provenance.get("volumes", ()):
            return None
        with self.reading(layout.STRUCTURE_VOLUMES) as path:
            return read_tsv(path, text=["name", "method"])

    def warp(self) -> Warp | None:
        """To the template. Slabs and results of release 0.1 have none."""
        if not any(name.endswith(layout.FROM_TEMPLATE) for name in self.provenance["files"]):
            return None
        from ..io.transforms import read_from_template

        with self.reading(layout.FROM_TEMPLATE) as path:
            return read_from_template(path)

    def volume(self, role: str) -> Volume:
        """The volume with a role of `layout.VOLUMES`, as a Measurement holds it."""
        ending, real = self.provenance["volumes"][role], bool(layout.VOLUMES[role].units)
        return self._image(ending, real=real, own_grid=role.startswith("input_atlas"))

    def _image(self, ending: str, *, real: bool = False, own_grid: bool = False) -> Volume:
        from .in_file import InFile

        source = InFile(ending, self.reading, real=real)
        affine = source.affine if own_grid else np.array(self.provenance["affine"])
        return Volume.of(source if self.deferred else source.whole(), affine, str(source.path))

    def optional(self, role: str) -> Volume | None:
        return self.volume(role) if role in self.provenance["volumes"] else None

    def scan(self) -> Scan:
        """The input, as it went into the pipeline."""
        from ..inputs.protocol.metadata import Protocol

        keys = self.provenance
        atlas = protocol = None
        for space in ("scan", "mni"):
            if labels := self.optional(f"input_atlas_{space}"):
                legend = {int(label): name for label, name in keys["atlas_names"].items()}
                atlas = Atlas(labels=labels, names=legend, space=space)
        if timing := keys["protocol"]:
            protocol = Protocol(**{name: timing[key] for name, key in BIDS_KEYS.items() if key in timing})
        given = {name: self.optional(f"input_{name}") for name in layout.INPUTS}
        return Scan(
            **given,
            t1map=self.optional("t1") if keys.get("form") == "t1map" else None,
            denoised=keys.get("form", "").startswith("uniden"),
            protocol=protocol,
            atlas=atlas,
            surface_atlas=self._surface_atlas(),
            prefix=self.prefix,
            sources=keys["inputs"],
        )

    def _names(self, ending: str) -> dict[int, tuple[str, str]]:
        with self.reading(ending) as path:
            table = read_tsv(path, text=["name", "hemisphere"])[["index", "name", "hemisphere"]]
            return {int(label): (name, side) for label, name, side in table.to_numpy()}

    def _vertices(self, ending: str) -> Array:
        from ..io.meshes import read_values

        with self.reading(ending) as path:
            return read_values(path)

    def _surface_atlas(self) -> SurfaceAtlas | None:
        if not (space := self.provenance.get("surface_atlas")):
            return None
        labels = {side: self._vertices(layout.given_atlas_vertices(space, side)) for side in "LR"}
        return SurfaceAtlas(space=space, labels=labels, names=self.region_names())

    def parcellation_table(self, name: str) -> pd.DataFrame:
        """The regional table of a further parcellation."""
        with self.reading(f"{layout.atlas_stem(name)}_regions.tsv") as path:
            return read_tsv(path, text=["name", "hemisphere"])

    def parcellation(self, name: str) -> Parcellation:
        """One of the further parcellations, which the provenance lists."""
        is_first_format = self.provenance["format_version"] == 1
        stem = f"{layout.atlas_stem(name)}_dseg" if is_first_format else layout.atlas_volume(name)
        regions = self._image(f"{stem}.nii.gz")
        vertices = {side: self._vertices(layout.atlas_vertices(name, side)) for side in "LR"}
        names = self._names(f"{stem}.tsv")
        if name == "glasser" and is_first_format:
            regions = regions.with_data(_RIGHT_FIRST.astype(regions.data.dtype)[regions.data.T].T)
            vertices = {side: _RIGHT_FIRST[labels] for side, labels in vertices.items()}
            names = dict(sorted((int(_RIGHT_FIRST[label]), entry) for label, entry in names.items()))
        return Parcellation(regions=regions, names=names, vertices=vertices, statistics=self.parcellation_table(name))

    def region_names(self) -> dict[int, tuple[str, str]]:
        """label -> (name, hemisphere)"""
        return self._names(layout.REGION_NAMES)

    def segmentation(self, *, warp: bool = True) -> Segmentation:
        return Segmentation(
            **{name: self.volume(f"anatomy_{name}") for name in ("classes", "structures", "regions")},
            region_names=self.region_names(),
            to_template=np.array(self.provenance["to_template"]),
            warp=self.warp() if warp else None,
        )

    def surfaces(self, *, only: Container[str] | None = None) -> dict[str, Hemisphere]:
        """With all meshes and maps, or `only` those that are named."""
        from ..io.meshes import read_hemisphere

        with self.reading("hemi-*.gii"):
            sides, bare = self.provenance["hemispheres"], self.provenance["format_version"] == 1
            return {
                side: read_hemisphere(self.path.parent, self.prefix, side, bare_names=bare, only=only) for side in sides
            }

    def layers(self) -> Layers | None:
        from .layers import read_layers

        count = self.options().layers
        return read_layers(self.reading, self._image, count, self.provenance["hemispheres"]) if count else None

    def options(self) -> Options:
        """Those that a later version has added are left out."""
        given = self.provenance["options"]
        return Options(**{field.name: given[field.name] for field in fields(Options) if field.name in given})

    def fsaverage5(self, name: str, side: str) -> Array:
        """One map at the vertices of fsaverage5."""
        if side not in self.provenance["hemispheres"]:
            raise InputError(f"{self.path} has no surfaces: run its scan again without --no-surfaces")
        return self._vertices(f"hemi-{side}_space-fsaverage5_{name}.shape.gii")

    def record(self) -> Record:
        with self.reading(layout.PROVENANCE):
            keys = self.provenance
            unused = {entry["file"]: entry["reason"] for entry in keys.get("unused", ())}
            return Record(list(keys["warnings"]), dict(keys["parameters"]), dict(keys["seconds"]), unused)

    def measurement(self, *, meshes: bool = True) -> Measurement:
        """Read everything, or all but the surfaces and the layers."""
        self.require_full("this")
        with self.reading(layout.PROVENANCE):
            keys = self.provenance
            signals = [role for role in keys["volumes"] if role.startswith("signal_")]
            measured = ("gm", "wm", "csf", "labels", "thickness", "depth", "gwr", "regions")
            return Measurement(
                scan=self.scan(),
                version=keys["version"],
                options=self.options(),
                segmentation=self.segmentation(),
                denoised=self.optional("denoised"),
                signals={role.removeprefix("signal_"): self.volume(role) for role in signals},
                t1=self.optional("t1"),
                **{role: self.volume(role) for role in measured},
                unreliable=self.optional("unreliable"),
                edits=self.optional("edits"),
                acquired=None,
                statistics=self.statistics(),
                aseg=self.optional("aseg"),
                volumes=self.volumes(),
                surfaces=self.surfaces() if meshes else {},
                layers=self.layers() if meshes else None,
                parcellations={name: self.parcellation(name) for name in keys.get("parcellations", ())},
                alignment=np.nan if keys["alignment"] is None else keys["alignment"],
                record=self.record(),
            )
