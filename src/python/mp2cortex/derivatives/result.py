"""The result of measuring one scan, as users get it."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, cast

import pandas as pd

from ..base.errors import InputError
from ..base.execution import warn
from ..io import output, reads
from ..io.folders import files_under
from ..io.image_class import HeldImage
from ..model.cortex import Hemisphere
from ..model.measurement import Measurement
from ..qc.verdict import Quality
from . import layout
from . import slim as slim_form
from .anonymous import SERIES, neutral_prefix
from .stored import Stored

# What needs nibabel, SciPy or matplotlib is imported where it is used, so that loading a table stays quick.
if TYPE_CHECKING:
    from ..io.images import Image, ImageLike
    from .layers import CorticalLayers


class Result(Generic[HeldImage]):
    """Everything that was measured in one scan. `run` returns one, and `Result.load` reads one from its folder.

    Images are on the scan's grid. They are `itk.Image` if the first image given to `run` was, and nibabel images
    otherwise.
    """

    def __init__(
        self, measurement: Measurement, *, like: ImageLike | None = None, quality: Quality | None = None
    ) -> None:
        """Wrap `measurement`, whose first image was `like`. Without a `quality`, judge it and warn of each doubt."""
        if quality is None:
            from ..qc.checks import assess

            quality = assess(measurement)
            doubts = [check.warning for check in quality.doubts]
            record = replace(measurement.record, warnings=list(dict.fromkeys([*measurement.record.warnings, *doubts])))
            measurement = replace(measurement, record=record)
            for doubt in doubts:
                warn(doubt)
        self._open(measurement, quality, like)

    def _open(self, source: Measurement | Stored, quality: Quality, like: ImageLike | None = None) -> None:
        self._source, self._quality, self._like = source, quality, like
        self._stored = source if isinstance(source, Stored) else None
        self._prefix = source.prefix if isinstance(source, Stored) else source.scan.prefix
        self._parts: dict[tuple[str, ...], Any] = {}

    def __repr__(self) -> str:
        return f"<mp2cortex.Result of {self._prefix}, quality: {self._quality.verdict}>"

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Result:
        """Open a result in its folder. Where a folder holds several, give the `_provenance.json` of one.

        Each file is read when it is first asked for. That raises InputError if the result has since been replaced or
        removed; asking for `measurement` reads all files at once.

        A slim result has its tables, `quality`, `warnings`, `parameters`, `thickness`, `labels`, `regions`, `aseg` and
        `unreliable`. Asking it for anything else raises InputError.
        """
        result, stored = cls.__new__(cls), Stored.at(folder)
        result._open(stored, stored.quality)
        return result

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False, slim: bool | None = None) -> Path:
        """Write the result into `out` as BIDS derivatives, whole or not at all, and return the path of its report.

        Earlier results there are replaced only with `overwrite`. Other files are never touched. Values are rounded to
        a tenth of their noise or better; those of a loaded result stay as they are. No file is more readable than the
        images that it came from.

        With `slim`, only the tables, the thickness maps, the labels and a report without the face are written, and no
        path or name of an input. That serves `group`, but not `compare` or `longitudinal`. By default it is as given
        to `run`.
        """
        _refuse_other_results(Path(out))
        found = self._to_write(slim)
        drops_inputs = isinstance(found, Measurement) and found.options.slim
        if isinstance(found, Measurement) and drops_inputs:
            found = replace(found, scan=replace(found.scan, prefix=neutral_prefix(found)))
        with reads.tracking():
            for file in origins(self):
                reads.note(file, image=True)
            with output.new_folder(out, overwrite=overwrite, keeps_inputs=not drops_inputs) as folder:
                layout.describe_dataset(folder)
                provenance = self._write(found, folder)[-1].relative_to(folder)
        if isinstance(found, Measurement) and found.options.freesurfer and found.surfaces:
            from .freesurfer import add_fsaverage

            add_fsaverage(Path(out))
        return layout.beside(Path(out, provenance), layout.REPORT)

    def write(self, root: Path) -> list[Path]:
        """Write only this scan's files, straight into the dataset `root`, and return them. `save` is the safe way."""
        return self._write(self._to_write(None), root)

    def _to_write(self, slim: bool | None) -> Measurement | Stored:
        """A stored slim result has no measurement, and can only be copied."""
        if self._stored and self._stored.is_slim and slim is not False:
            return self._stored
        found = self.measurement
        if slim is None:
            return found
        options = replace(found.options, freesurfer=False, for_fmriprep=False) if slim else found.options
        return replace(found, options=replace(options, slim=slim))

    def _write(self, found: Measurement | Stored, root: Path) -> list[Path]:
        if isinstance(found, Stored):
            return found.copy_to(root)
        from .writing import write

        return write(found, self._quality, root, exact=self._stored is not None)

    def _part(self, name: str, *arguments: str) -> Any:
        """A field of the measurement, or what the method of `Stored` with that name reads, once."""
        if isinstance(self._source, Measurement):
            return getattr(self._source, name)
        if (key := (name, *arguments)) not in self._parts:
            self._parts[key] = getattr(self._source, name)(*arguments)
        return self._parts[key]

    def _require_full(self, name: str) -> None:
        if self._stored:
            self._stored.require_full(f"`{name}`")

    def _image(self, role: str) -> HeldImage:
        from ..io.images import like
        from .roles import volumes_of

        if role not in slim_form.VOLUMES:
            self._require_full(role)
        source = self._source
        volume = volumes_of(source).get(role) if isinstance(source, Measurement) else self._part("optional", role)
        image: Image = None if volume is None else like(volume, self._like)
        return cast(HeldImage, image)

    @property
    def measurement(self) -> Measurement:
        """The same result in the package's own types, which may change between versions."""
        if isinstance(self._source, Stored):
            self._source, self._parts = self._source.measurement(), {}
        return self._source

    @property
    def quality(self) -> Quality:
        """Whether to trust the result: `verdict` is "pass", "check" or "fail", and `checks` say why."""
        return self._quality

    @property
    def warnings(self) -> list[str]:
        """The warnings that were given while measuring."""
        return list(self._part("record").warnings)

    @property
    def parameters(self) -> dict[str, dict[str, Any]]:
        """Each parameter's "value" and "source", by its name."""
        return {name: dict(entry) for name, entry in self._part("record").parameters.items()}

    @property
    def statistics(self) -> pd.DataFrame:
        """A row a region and hemisphere. The rows named "cortex" are whole hemispheres."""
        return pd.DataFrame(self._part("statistics"), copy=True)

    @property
    def parcellations(self) -> dict[str, pd.DataFrame]:
        """For each further atlas that was asked for, by its name, a table like `statistics`."""
        if isinstance(source := self._source, Stored):
            return {name: source.parcellation_table(name) for name in source.provenance.get("parcellations", ())}
        return {name: found.statistics.copy() for name, found in source.parcellations.items()}

    @property
    def surfaces(self) -> dict[str, Hemisphere]:
        """The hemispheres "L" and "R", each with `faces`, `meshes`, `maps` and `regions`. Empty without surfaces."""
        self._require_full("surfaces")
        return dict(self._part("surfaces"))

    @property
    def layers(self) -> CorticalLayers[HeldImage] | None:
        """The equivolume layers, if `run` was asked for them. `cortical_layers` makes them later."""
        from .layers import CorticalLayers

        self._require_full("layers")
        return CorticalLayers(found, self._like, self._prefix) if (found := self._part("layers")) else None

    @property
    def region_names(self) -> dict[int, tuple[str, str]]:
        """The name and the hemisphere of each label of `regions`."""
        source = self._source
        return dict(source.segmentation.region_names if isinstance(source, Measurement) else self._part("region_names"))

    @property
    def denoised(self) -> HeldImage | None:
        """The robust combination, from -0.5 to 0.5. None for a T1-weighted scan."""
        return self._image("denoised")

    @property
    def t1(self) -> HeldImage | None:
        """T1 in seconds, not masked. None without a protocol."""
        return self._image("t1")

    @property
    def mask(self) -> HeldImage:
        """1 in the cerebrum, cerebellum, brainstem and the CSF among them."""
        return self._image("mask")

    @property
    def gm(self) -> HeldImage:
        """The fraction of grey matter, deep and cerebellar included."""
        return self._image("gm")

    @property
    def wm(self) -> HeldImage:
        """The fraction of white matter."""
        return self._image("wm")

    @property
    def csf(self) -> HeldImage:
        """The fraction of cerebrospinal fluid."""
        return self._image("csf")

    @property
    def labels(self) -> HeldImage:
        """1 GM, 2 WM, 3 CSF."""
        return self._image("labels")

    @property
    def thickness(self) -> HeldImage:
        """Cerebral cortical thickness in mm; 0 where it is not measured."""
        return self._image("thickness")

    @property
    def depth(self) -> HeldImage:
        """Relative cortical depth, from 0 at the white boundary to 1 at the pial one."""
        return self._image("depth")

    @property
    def gwr(self) -> HeldImage:
        """The grey-to-white ratio."""
        return self._image("gwr")

    @property
    def regions(self) -> HeldImage:
        """The regions of the cortex. `region_names` names them."""
        return self._image("regions")

    @property
    def unreliable(self) -> HeldImage | None:
        """1 where the signal cannot support a thickness, which `statistics` leaves out. None for release 0.1."""
        return self._image("unreliable")

    @property
    def aseg(self) -> HeldImage | None:
        """The structures of the brain in FreeSurfer's numbers. None for a slab, and for release 0.1."""
        return self._image("aseg")

    @property
    def volumes(self) -> pd.DataFrame | None:
        """A row a structure and a tissue, and the row "intracranial", in mm3. None where `aseg` is."""
        return None if (table := self._part("volumes")) is None else table.copy()


def origins(result: Result | Stored) -> list[Path]:
    """The files that its images come from. What is made of them must not be more readable."""
    if isinstance(result, Stored):
        return result.files()
    return result._stored.files() if result._stored else list(_input_files(result.measurement))


def _input_files(measurement: Measurement) -> list[Path]:
    """The source of a DICOM series is its folder, followed by its name."""
    places = {Path(SERIES.sub("", source)) for source in measurement.scan.sources.values()}
    return [file for place in places for file in (place, *files_under(place)) if file.is_file()]


def _refuse_other_results(out: Path) -> None:
    """Up to release 0.2, `simulate`, `experiment` and `two-contrast` listed their files as `run` does."""
    for file in output.listed_files(out, owner="results"):
        if file.name in ("protocol.json", layout.PROVENANCE) or file.name.endswith("_tissues.json"):
            raise InputError(f"{out} holds the results of another command, such as {file.name}: choose another folder")
