"""The result of measuring one scan, as users get it."""

import os
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..base.execution import warn
from ..io import images, output
from ..io.images import Image, ImageLike
from ..model.cortex import Hemisphere
from ..model.measurement import Measurement
from ..model.volume import Volume
from ..qc.checks import assess
from ..qc.verdict import Quality
from . import layout, writing
from .layers import CorticalLayers
from .stored import Stored


class Result:
    """Everything that was measured in one scan. `run` returns one, and `Result.load` reads one from its folder.

    Images are on the scan's grid. They are `itk.Image` if the first image given to `run` was, and nibabel images
    otherwise.
    """

    def __init__(
        self, measurement: Measurement, *, like: ImageLike | None = None, quality: Quality | None = None
    ) -> None:
        """Wrap `measurement`, whose first image was `like`. Without a `quality`, judge it and warn of each doubt."""
        if quality is None:
            quality = assess(measurement)
            doubts = [check.warning for check in quality.doubts]
            record = replace(measurement.record, warnings=list(dict.fromkeys([*measurement.record.warnings, *doubts])))
            measurement = replace(measurement, record=record)
            for doubt in doubts:
                warn(doubt)
        self._measurement, self._like, self._quality = measurement, like, quality
        self._loaded = False

    def __repr__(self) -> str:
        return f"<mp2cortex.Result of {self._measurement.scan.prefix}, quality: {self._quality.verdict}>"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read a result from its folder. Where a folder holds several, give the `_provenance.json` of one.

        A slim result has its tables, `quality`, `warnings`, `parameters`, `thickness`, `labels`, `regions`, `aseg` and
        `unreliable`. Asking it for anything else raises InputError.
        """
        stored = Stored.at(folder)
        if stored.is_slim:
            return _SlimResult(stored)
        result = cls(stored.measurement(), quality=stored.quality)
        result._loaded = True
        return result

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False, slim: bool | None = None) -> None:
        """Write the result and its report into `out` as BIDS derivatives, whole or not at all.

        Earlier results there are replaced only with `overwrite`. Other files are never touched. Values are rounded to
        a tenth of their noise or better; those of a loaded result stay as they are.

        With `slim`, only the tables, the thickness maps, the labels and a report without the face are written. That
        serves `group`, but not `compare` or `longitudinal`. By default it is as given to `run`.
        """
        with output.new_folder(out, overwrite=overwrite) as folder:
            layout.describe_dataset(folder)
            self._as(slim).write(folder)

    def _as(self, slim: bool | None) -> "Result":
        if slim is None:
            return self
        other, options = copy(self), self._measurement.options
        options = replace(options, slim=slim, freesurfer=options.freesurfer and not slim)
        other._measurement = replace(self._measurement, options=options)
        return other

    def write(self, root: Path, *, extra: dict[str, Any] | None = None) -> list[Path]:
        """Write only this scan's files, straight into the dataset `root`, and return them. `save` is the safe way.

        `extra` goes into the provenance.
        """
        return writing.write(self._measurement, self._quality, root, extra, exact=self._loaded)

    def _image(self, volume: Volume | None) -> Image:
        return None if volume is None else images.like(volume, self._like)

    @property
    def measurement(self) -> Measurement:
        """The same result in the package's own types, which may change between versions."""
        return self._measurement

    @property
    def quality(self) -> Quality:
        """Whether to trust the result: `verdict` is "pass", "check" or "fail", and `checks` say why."""
        return self._quality

    @property
    def warnings(self) -> list[str]:
        """The warnings that were given while measuring."""
        return list(self._measurement.record.warnings)

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """Each parameter's "value" and "source", by its name."""
        return {name: dict(entry) for name, entry in self._measurement.record.parameters.items()}

    @property
    def statistics(self) -> pd.DataFrame:
        """A row a region and hemisphere. The rows named "cortex" are whole hemispheres."""
        return self._measurement.statistics.copy()

    @property
    def parcellations(self) -> dict[str, pd.DataFrame]:
        """For each further atlas that was asked for, by its name, a table like `statistics`."""
        return {name: found.statistics.copy() for name, found in self._measurement.parcellations.items()}

    @property
    def surfaces(self) -> dict[str, Hemisphere]:
        """The hemispheres "L" and "R", each with `faces`, `meshes`, `maps` and `regions`. Empty without surfaces."""
        return dict(self._measurement.surfaces)

    @property
    def layers(self) -> CorticalLayers | None:
        """The equivolume layers, if `run` was asked for them. `cortical_layers` makes them later."""
        found = self._measurement
        return CorticalLayers(found.layers, self._like, found.scan.prefix) if found.layers else None

    @property
    def region_names(self) -> dict[int, tuple[str, str]]:
        """The name and the hemisphere of each label of `regions`."""
        return dict(self._measurement.segmentation.region_names)

    @property
    def denoised(self) -> Image:
        """The robust combination, from -0.5 to 0.5. None for a T1-weighted scan."""
        return self._image(self._measurement.denoised)

    @property
    def t1(self) -> Image:
        """T1 in seconds, not masked. None without a protocol."""
        return self._image(self._measurement.t1)

    @property
    def mask(self) -> Image:
        """1 in the cerebrum, cerebellum, brainstem and the CSF among them."""
        return self._image(self._measurement.segmentation.mask)

    @property
    def gm(self) -> Image:
        """The fraction of grey matter, deep and cerebellar included."""
        return self._image(self._measurement.gm)

    @property
    def wm(self) -> Image:
        """The fraction of white matter."""
        return self._image(self._measurement.wm)

    @property
    def csf(self) -> Image:
        """The fraction of cerebrospinal fluid."""
        return self._image(self._measurement.csf)

    @property
    def labels(self) -> Image:
        """1 GM, 2 WM, 3 CSF."""
        return self._image(self._measurement.labels)

    @property
    def thickness(self) -> Image:
        """Cerebral cortical thickness in mm; 0 where it is not measured."""
        return self._image(self._measurement.thickness)

    @property
    def depth(self) -> Image:
        """Relative cortical depth, from 0 at the white boundary to 1 at the pial one."""
        return self._image(self._measurement.depth)

    @property
    def gwr(self) -> Image:
        """The grey-to-white ratio."""
        return self._image(self._measurement.gwr)

    @property
    def regions(self) -> Image:
        """The regions of the cortex. `region_names` names them."""
        return self._image(self._measurement.regions)

    @property
    def unreliable(self) -> Image:
        """1 where the signal cannot support a thickness, which `statistics` leaves out. None for release 0.1."""
        return self._image(self._measurement.unreliable)

    @property
    def aseg(self) -> Image:
        """The structures of the brain in FreeSurfer's numbers. None for a slab, and for release 0.1."""
        return self._image(self._measurement.aseg)

    @property
    def volumes(self) -> pd.DataFrame | None:
        """A row a structure and a tissue, and the row "intracranial", in mm3. None where `aseg` is."""
        return None if self._measurement.volumes is None else self._measurement.volumes.copy()


class _SlimResult(Result):
    """A result that was saved with `slim`. All that is not defined here needs the measurement, and says so."""

    def __init__(self, stored: Stored) -> None:
        self._stored, self._like, self._quality = stored, None, stored.quality
        self._statistics, self._region_names = stored.statistics(), stored.region_names()
        self._maps = {role: stored.volume(role) for role in stored.provenance["volumes"]}

    def __repr__(self) -> str:
        return f"<slim mp2cortex.Result of {self._stored.prefix}, quality: {self._quality.verdict}>"

    @property
    def _measurement(self) -> Measurement:  # type: ignore[override]
        return self._stored.measurement()

    def _as(self, slim: bool | None) -> Result:
        if slim is False:
            self._stored.require_full("saving with slim=False")
        return self

    def write(self, root: Path, *, extra: dict[str, Any] | None = None) -> list[Path]:
        provenance = layout.provenance_path(root, self._stored.prefix)
        provenance.parent.mkdir(parents=True, exist_ok=True)
        keys, written = self._stored.provenance, []
        for name in keys["files"][:-1]:
            ending = Path(name).name.removeprefix(f"{self._stored.prefix}_")
            with self._stored.reading(ending) as file:
                content = file.read_bytes()
            written.append(layout.beside(provenance, ending))
            written[-1].write_bytes(content)
        return [*written, layout.write_json(keys | {"extra": extra or {}}, provenance)]

    @property
    def warnings(self) -> list[str]:
        return list(self._stored.provenance["warnings"])

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        return {name: dict(entry) for name, entry in self._stored.provenance["parameters"].items()}

    @property
    def statistics(self) -> pd.DataFrame:
        return self._statistics.copy()

    @property
    def parcellations(self) -> dict[str, pd.DataFrame]:
        return {
            name: self._stored.parcellation_table(name) for name in self._stored.provenance.get("parcellations", ())
        }

    @property
    def region_names(self) -> dict[int, tuple[str, str]]:
        return dict(self._region_names)

    @property
    def thickness(self) -> Image:
        return self._image(self._maps["thickness"])

    @property
    def labels(self) -> Image:
        return self._image(self._maps["labels"])

    @property
    def regions(self) -> Image:
        return self._image(self._maps["regions"])

    @property
    def unreliable(self) -> Image:
        return self._image(self._maps.get("unreliable"))

    @property
    def aseg(self) -> Image:
        return self._image(self._maps.get("aseg"))

    @property
    def volumes(self) -> pd.DataFrame | None:
        return self._stored.volumes()
