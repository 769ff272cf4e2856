"""The result of measuring one scan, as users get it."""

import os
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

    def __repr__(self) -> str:
        return f"<mp2cortex.Result of {self._measurement.scan.prefix}, quality: {self._quality.verdict}>"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Result":
        """Read a result from its folder. Where a folder holds several, give the `_provenance.json` of one."""
        stored = Stored.at(folder)
        return cls(stored.measurement(), quality=stored.quality)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the result and its report into `out` as BIDS derivatives, whole or not at all.

        Earlier results there are replaced only with `overwrite`. Other files are never touched.
        """
        with output.new_folder(out, overwrite=overwrite) as folder:
            layout.describe_dataset(folder)
            self.write(folder)

    def write(self, root: Path, *, extra: dict[str, Any] | None = None) -> list[Path]:
        """Write only this scan's files, straight into the dataset `root`, and return them. `save` is the safe way.

        `extra` goes into the provenance.
        """
        return writing.write(self._measurement, self._quality, root, extra)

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
    def surfaces(self) -> dict[str, Hemisphere]:
        """The hemispheres "L" and "R", each with `faces`, `meshes`, `maps` and `regions`. Empty without surfaces."""
        return dict(self._measurement.surfaces)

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
