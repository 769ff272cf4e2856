"""Several scans of one person, measured with one anatomy (Fujimoto and others 2014; Duché and others 2017)."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import reduce
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from .. import pipeline
from ..base.errors import DataWarning, InputError
from ..base.execution import Record, note, recording, stage, warn
from ..derivatives.result import Result, origins
from ..imageops.grids import resample
from ..io import images, output, reads
from ..io.image_writing import write_image
from ..io.images import Image
from ..io.tsv import write_tsv
from ..model.cortex import Hemisphere, Ribbon
from ..model.measurement import SURFACE_FAILURE
from ..model.scan import Options
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..preprocessing.background import display_image
from ..preprocessing.zero_filling import as_acquired
from ..qc.metrics import hemispheres
from ..stages.anatomy import Shared, shared_anatomy
from ..stages.cortex import measure_thickness
from ..stages.fractions import apply_labels, estimate_fractions
from ..surfaces.geometry import transformed
from .change import Cortex, steadied
from .poses import Brain, common_grid, to_mean_position
from .saving import write_provenance
from .sources import ResultLike, Source, distortion_mixture, find_sources, folder_names
from .template import Visit, average_beta, average_scan, segmentation_on

#: mm kept around the brain.
_MARGIN = 6.0
#: The options that have no effect on a fraction or a thickness.
_HARMLESS = ("surfaces", "freesurfer", "for_fmriprep", "slim", "output_spaces", "parcellations", "layers")


@dataclass(frozen=True, kw_only=True)
class Series:
    """One person's scans, and the anatomy of their average. Each scan is measured only when its turn comes."""

    #: These four by the name of the time point, in the order given.
    visits: dict[str, Visit]
    poses: dict[str, Array]
    inputs: dict[str, str]
    #: Each time point's thickness, in a box around its brain.
    thickness: dict[str, Volume]
    #: What is unreliable at any time point, in the mean position. All leave it out, so their means are of one cortex.
    unreliable: Volume
    template: Volume
    segmentation: Segmentation
    surfaces: dict[str, Hemisphere]
    record: Record
    #: The files that the scans come from.
    origins: list[Path]

    def measured(self) -> Iterator[tuple[str, Result]]:
        for name in self.visits:
            with stage(f"measure {name}"):
                result = self._measure(name)
            yield name, result

    def _measure(self, name: str) -> Result:
        visit, pose, grid = self.visits[name], self.poses[name], self.visits[name].scan.grid
        segmentation, thickness = (
            segmentation_on(grid, self.segmentation, pose),
            resample(self.thickness[name], grid, nearest=True),
        )
        meshes = {side: transformed(half, np.linalg.inv(pose)) for side, half in self.surfaces.items()}
        options = replace(visit.options, surfaces=bool(meshes), freesurfer=visit.options.freesurfer and bool(meshes))
        with recording() as record:
            record.parameters |= visit.record.parameters
            if failure := self.record.parameters.get(SURFACE_FAILURE):
                record.parameters[SURFACE_FAILURE] = failure
            record.unused |= visit.record.unused
            record.warnings += dict.fromkeys([*visit.record.warnings, *self.record.warnings])
            note("time_points", len(self.visits), "longitudinal")
            unreliable = resample(self.unreliable, grid, pose, nearest=True)
            shared = Shared(surfaces=meshes, thickness=thickness, unreliable=unreliable, edits=visit.edits)
            return Result(pipeline.measure(visit.stored, segmentation, options, shared))

    def save(self, results: Iterable[tuple[str, Result]], out: str | os.PathLike[str], *, overwrite: bool) -> None:
        rows = {}
        with reads.tracking(), output.new_folder(out, overwrite=overwrite, owner="longitudinal") as folder:
            for file in self.origins:
                reads.note(file, image=True)
            for name, result in results:
                result.save(folder / name)
                left, right = hemispheres(result.measurement)["thickness_mean"]
                rows[name] = name, self.inputs[name], result.quality.verdict, left, right
            columns = ["result", "input", "quality", "thickness_left", "thickness_right"]
            write_tsv(pd.DataFrame([rows[name] for name in sorted(rows)], columns=columns), folder / "timepoints.tsv")
            write_image(self.template, folder / "space-average_template.nii.gz")
            write_image(self.segmentation.classes, folder / "space-average_classes.nii.gz")
            inputs, poses = dict(sorted(self.inputs.items())), dict(sorted(self.poses.items()))
            write_provenance(folder, "longitudinal", self.record, inputs=inputs, to_average=poses)


@dataclass(frozen=True, eq=False)
class LongitudinalResult:
    """What `longitudinal` found."""

    #: The time points in the order given, by the names of the folders that `save` writes.
    results: dict[str, Result]
    _series: Series = field(repr=False)

    @property
    def template(self) -> Image:
        """The average of the scans in their mean position, as a nibabel image: UNI for MP2RAGE, or T1-weighted."""
        return images.like(self._series.template, None)

    @property
    def transforms(self) -> dict[str, Array]:
        """For each time point, 4 x 4 from its RAS millimetres to those of the template."""
        return dict(self._series.poses)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an ordinary result folder for each time point into `out`, with the template, whole or not at all."""
        self._series.save(self.results.items(), out, overwrite=overwrite)


def longitudinal(results: Sequence[ResultLike], *, surfaces: bool | None = None) -> LongitudinalResult:
    """Measure two or more scans of one person again, with one segmentation and one mesh. Their order has no effect.

    The mask, classes, regions and mesh are found on the average of the scans in their mean position. Fractions come
    from each scan's own voxels, with one set of options: the default where their runs differ. The fine detail of their
    thickness maps is then regularised together,
    so the time points are not independent of each other.

    Parameters
    ----------
    results
        Each is a Result or its folder.
    surfaces
        Whether to make meshes. By default, if any of the results has them.

    Returns
    -------
    LongitudinalResult
        A Result for each time point, and their average.

    Examples
    --------
    >>> series = mp2cortex.longitudinal(["result", "result-rescan"], surfaces=False)
    >>> series.save("person")
    """
    series = prepare_series(results, surfaces=surfaces)
    return LongitudinalResult(dict(series.measured()), series)


def prepare_series(results: Sequence[ResultLike], *, surfaces: bool | None) -> Series:
    """The first half of `longitudinal`: all that the time points share."""
    if isinstance(results, Result | str | os.PathLike) or len(results) < 2:
        raise InputError("longitudinal needs two or more results of one person")
    sources = find_sources(results)
    with recording() as record:
        _check_sources(sources)
        visits = _with_one_method([_visit(source) for source in sources])
        names = folder_names(sources, [visit.brain.digest for visit in visits])
        order = sorted(range(len(visits)), key=lambda index: visits[index].brain.digest)
        ordered = [visits[index] for index in order]
        _check(ordered)
        with stage("align the scans"):
            poses = to_mean_position([visit.brain for visit in visits])
            placed = [poses[index] for index in order]
        with stage("average the scans"):
            average = average_scan(ordered, placed)
            options = Options(beta=average_beta(ordered))
        if any(visit.options.surfaces for visit in visits) if surfaces is None else surfaces:
            found = pipeline.process(average, options)
            segmentation, meshes = found.segmentation, found.surfaces
        elif average.surface_atlas:
            raise InputError("the results have an atlas on a standard mesh, which needs surfaces")
        else:
            segmentation, meshes = pipeline.segment_scan(average, options), {}
    cortices, marks = zip(
        *(_cortex(v, segmentation, pose) for v, pose in zip(ordered, placed, strict=True)), strict=True
    )
    grid = common_grid([visit.brain for visit in ordered], placed, _MARGIN)
    marked = reduce(np.maximum, (resample(mark, grid, nearest=True).data for mark in marks))
    with stage("follow the lines through the cortex"):
        thickness = steadied(cortices, grid)
    return Series(
        thickness={names[index]: volume for index, volume in zip(order, thickness, strict=True)},
        visits=dict(zip(names, visits, strict=True)),
        poses=dict(zip(names, poses, strict=True)),
        inputs={name: source.name for name, source in zip(names, sources, strict=True)},
        unreliable=grid.with_data(marked),
        template=average.grid,
        segmentation=segmentation,
        surfaces=meshes,
        record=record,
        origins=[file for source in sources for file in origins(source.found)],
    )


def _check_sources(sources: Sequence[Source]) -> None:
    if mixture := distortion_mixture(sources):
        raise InputError(mixture)
    failures = [source.failure for source in sources if source.failure]
    if 0 < len(failures) < len(sources):
        raise InputError(f"{'; '.join(failures)}. It would spoil the anatomy that all time points share: leave it out")
    for failure in failures:
        warn(failure)


def _with_one_method(visits: list[Visit]) -> list[Visit]:
    """Each option in which the runs differ, and which changes a measure, goes back to its default."""
    usual = {
        name: default
        for name, default in asdict(Options()).items()
        if name not in _HARMLESS and len({getattr(visit.options, name) for visit in visits}) > 1
    }
    if usual:
        warn(f"the runs differ in {', '.join(usual)}, so all time points are measured with the default")
    return [replace(visit, options=replace(visit.options, **usual)) for visit in visits]


def _visit(source: Source) -> Visit:
    found = source.read()
    # The new result is judged afresh.
    doubts = {check.warning for check in source.found.quality.doubts}
    record = replace(
        found.record,
        warnings=[warning for warning in found.record.warnings if warning not in doubts],
        parameters={name: entry for name, entry in found.record.parameters.items() if name != SURFACE_FAILURE},
    )
    scan, t1w = as_acquired(found.scan), display_image(found)
    if scan is not found.scan:
        t1w = resample(t1w, scan.grid)
    return Visit(
        scan=replace(scan, labels=None) if found.edits else scan,
        stored=found.scan,
        edits=found.edits,
        options=found.options,
        record=record,
        brain=Brain.of(found, source.name, None if scan is found.scan else scan.grid),
        t1w=t1w,
    )


def _cortex(visit: Visit, shared: Segmentation, pose: Array) -> tuple[Cortex, Volume]:
    """A time point measured by itself, and what is unreliable in it, in the mean position.

    Only a little is kept, so that a long series fits in memory.
    """
    # Without the warp, no time goes into the structures.
    segmentation = segmentation_on(visit.scan.grid, replace(shared, warp=None), pose)
    with stage(f"find the cortex of {visit.brain.tissue.name}"), warnings.catch_warnings():
        # They come again when the time point is measured in full.
        warnings.simplefilter("ignore", DataWarning)
        anatomy = shared_anatomy(visit.scan, segmentation, Shared(edits=visit.edits), visit.options.beta)
        anatomy, fractions = apply_labels(anatomy, estimate_fractions(anatomy, visit.options))
        found = measure_thickness(anatomy, fractions.gm, fractions.wm, visit.options)
    ribbon = Ribbon(**{part.name: getattr(found.ribbon, part.name) for part in fields(Ribbon)})
    cortex = Cortex(ribbon, found.ribbon.thickness, pose)
    return cortex, cortex.posed(found.unreliable.mask)


def _check(visits: Sequence[Visit]) -> None:
    """Refuse a scan that is there twice, and warn of all that differs between the scans besides the brain."""
    for a, b in combinations(visits, 2):
        # A saved UNI has been to the scanner's scale and back.
        if a.scan.grid.shape == b.scan.grid.shape and np.allclose(a.scan.grid.data, b.scan.grid.data, atol=1e-6):
            raise InputError(f"{a.brain.tissue.name} and {b.brain.tissue.name} are results of the same scan")
    traits = [
        {
            "sequence": visit.scan.uni is None,
            "form": visit.scan.form,
            "protocol": visit.scan.protocol,
            "voxel size": np.sort(visit.scan.grid.spacing).round(2).tolist(),
            "use of a B1+ map": visit.scan.b1 is None,
            "use of a late echo": visit.scan.inv2_late is None,
        }
        for visit in visits
    ]
    if unlike := [name for name in traits[0] if any(other[name] != traits[0][name] for other in traits)]:
        warn(f"the scans differ in {', '.join(unlike)}: that can pass for a change in the brain")
