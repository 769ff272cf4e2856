"""Several scans of one person, measured with one mesh and one set of regions (after Fujimoto and others 2014)."""

from __future__ import annotations

import gc
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from ..base.errors import DataWarning, InputError
from ..base.execution import Record, note, recording, stage, warn
from ..derivatives.pooling import sequence
from ..derivatives.result import Result, origins
from ..imageops.grids import resample, subsampled
from ..imageops.morphology import nearest_label
from ..io import images, output, reads
from ..io.image_writing import write_image
from ..io.images import Image
from ..io.tsv import write_tsv
from ..model.measurement import REGIONS_FROM, SURFACE_FAILURE, zero_filled_from
from ..model.protocol import BIDS_KEYS
from ..model.scan import Options
from ..model.volume import Array, Volume
from ..qc.metrics import hemispheres
from ..surfaces.geometry import transformed
from ..thickness.ribbon import extract_ribbon
from .change import Cortex, GridError, grid_errors
from .poses import Brain, common_grid, to_mean_position
from .saving import write_provenance
from .sources import ResultLike, Source, distortion_mixture, find_sources, folder_names
from .template import Average
from .time_point import Common, measure_with
from .visits import TIME_POINTS, Cropped, Visit

#: mm kept around the brain.
_MARGIN = 6.0
#: The options that have no effect on a fraction or a thickness.
_HARMLESS = ("surfaces", "freesurfer", "for_fmriprep", "slim", "output_spaces", "parcellations", "layers")


@dataclass(frozen=True, kw_only=True)
class Series:
    """One person's results, and what they share. Each is measured with that only when its turn comes."""

    #: These three by the name of the time point, in the order given.
    visits: dict[str, Visit]
    poses: dict[str, Array]
    errors: dict[str, GridError]
    common: Common
    average: Average
    #: Those of one time point, in the mean position.
    classes: Volume
    record: Record
    #: The files that the scans come from.
    origins: list[Path]

    def measured(self, name: str) -> Result:
        visit, meshes = self.visits[name], bool(self.common.surfaces)
        with stage(f"measure {name}"):
            own = visit.own()
            options = replace(visit.options, surfaces=meshes, freesurfer=visit.options.freesurfer and meshes)
            with recording() as record:
                record.include(visit.afresh(own.get("record")), self.record)
                note(TIME_POINTS, len(self.visits), "longitudinal")
                found = measure_with(own, self.common, self.poses[name], self.errors[name], options)
                return Result(replace(found, record=record))

    def save(self, result_of: Callable[[str], Result], out: str | os.PathLike[str], *, overwrite: bool) -> None:
        """Each result is asked for by its name, written and let go, so that they are not all in memory at once."""
        inputs = {name: visit.source.name for name, visit in sorted(self.visits.items())}

        def written(name: str, folder: Path) -> tuple[object, ...]:
            # Loading matplotlib leaves cycles of frames, which hold on to the result that was being written.
            gc.collect()
            result = result_of(name)
            result.save(folder / name)
            return name, inputs[name], result.quality.verdict, *hemispheres(result.measurement)["thickness_mean"]

        with reads.tracking(), output.new_folder(out, overwrite=overwrite, owner="longitudinal") as folder:
            for file in self.origins:
                reads.note(file, image=True)
            columns = ["result", "input", "quality", "thickness_left", "thickness_right"]
            write_tsv(
                pd.DataFrame([written(name, folder) for name in inputs], columns=columns), folder / "timepoints.tsv"
            )
            write_image(self.average.image(), folder / "space-average_template.nii.gz")
            write_image(
                resample(self.classes, self.average.grid, nearest=True), folder / "space-average_classes.nii.gz"
            )
            write_provenance(
                folder, "longitudinal", self.record, inputs=inputs, to_average=dict(sorted(self.poses.items()))
            )


@dataclass(frozen=True, eq=False)
class LongitudinalResult:
    """What `longitudinal` found."""

    #: The time points in the order given, by the names of the folders that `save` writes.
    results: dict[str, Result]
    _series: Series = field(repr=False)

    @property
    def template(self) -> Image:
        """The average of the scans in their mean position, as a nibabel image: UNI for MP2RAGE, or T1-weighted."""
        return images.like(self._series.average.image(), None)

    @property
    def transforms(self) -> dict[str, Array]:
        """For each time point, 4 x 4 from its RAS millimetres to those of the template."""
        return dict(self._series.poses)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an ordinary result folder for each time point into `out`, with the template, whole or not at all."""
        self._series.save(self.results.__getitem__, out, overwrite=overwrite)


def longitudinal(results: Sequence[ResultLike], *, surfaces: bool | None = None) -> LongitudinalResult:
    """Measure two or more results of one person together, with one mesh and one set of regions.

    Each keeps the tissue fractions of its own run. The fine detail of their thickness maps is regularised together, so
    the time points are not independent of each other. Their order has no effect. A result of another version, or with
    other options than the rest, is first measured again: with the default where the runs differ.

    Parameters
    ----------
    results
        Each is a Result or its folder.
    surfaces
        Whether to make meshes. By default, if any of the results has them.

    Returns
    -------
    LongitudinalResult
        A Result for each time point, and their average. As after `Result.load`, the images that they keep are read from
        the given folders when they are needed.

    Examples
    --------
    >>> series = mp2cortex.longitudinal(["result", "result-rescan"], surfaces=False)
    >>> series.save("person")
    """
    series = prepare_series(results, surfaces=surfaces)
    return LongitudinalResult({name: series.measured(name) for name in series.visits}, series)


def prepare_series(results: Sequence[ResultLike], *, surfaces: bool | None) -> Series:
    """The first half of `longitudinal`: all that the time points share."""
    if isinstance(results, Result | str | os.PathLike) or len(results) < 2:
        raise InputError("longitudinal needs two or more results of one person")
    sources = find_sources(results)
    with recording() as record:
        _check_sources(sources)
        _check_scans(sources)
        visits = [Visit(one, options) for one, options in zip(sources, _one_method(sources), strict=True)]
        names, poses, average, grid = _in_mean_position(sources)
    ordered = {name: visits[names.index(name)] for name in poses}
    if surfaces is None:
        surfaces = any(visit.options.surfaces for visit in visits)
    if not surfaces and any(source.keys.get("surface_atlas") for source in sources):
        raise InputError("the results have an atlas on a standard mesh, which needs surfaces")

    # The mesh and the regions come from the soundest result that has a mesh.
    lender = min(ordered.values(), key=lambda one: (not one.has_surfaces, len(one.source.found.quality.doubts)))
    cortices, marked, atlases = [], np.zeros(grid.shape, np.uint8, order="F"), []
    for visit, pose in zip(ordered.values(), poses.values(), strict=True):
        with stage(f"find the cortex of {visit.source.name}"), warnings.catch_warnings():
            # They come again when the time point's turn comes.
            warnings.simplefilter("ignore", DataWarning)
            own = Cropped(visit.own(surfaces=surfaces and visit is lender))
            ribbon = extract_ribbon(own.volume("gm"), own.volume("wm"), own.segmentation)
            cortices.append(Cortex(ribbon.gm, ribbon.wm, ribbon.cortex, own.volume("thickness"), pose))
            marked |= resample(own.volume("unreliable"), grid, np.linalg.inv(pose), nearest=True).data
            atlases.append(own.segmentation.region_names)
            if visit is lender:
                common = _lent(own, pose, grid, record, surfaces=surfaces)
                classes = cortices[-1].posed(own.segmentation.classes)
            del own, ribbon
    if any(names_of_regions != atlases[0] for names_of_regions in atlases):
        raise InputError("the results differ in their regions: measure all scans with the same --atlas")
    with stage("follow the lines through the cortex"):
        errors = dict(zip(ordered, grid_errors(cortices, grid), strict=True))
    return Series(
        visits=dict(zip(names, visits, strict=True)),
        poses={name: poses[name] for name in names},
        errors=errors,
        common=replace(common, unreliable=grid.with_data(marked)),
        average=average,
        classes=classes,
        record=record,
        origins=[file for source in sources for file in origins(source.found)],
    )


def _in_mean_position(sources: Sequence[Source]) -> tuple[list[str], dict[str, Array], Average, Volume]:
    """The names of the time points, their poses, their average, and a grid that holds their brains.

    The poses are in the order of the scans' content, so that even rounding does not depend on the order given.
    """
    given = [_brain(source) for source in sources]
    names = folder_names(sources, [brain.digest for brain in given])
    order = sorted(range(len(given)), key=lambda index: given[index].digest)
    brains = [given[index] for index in order]
    with stage("align the scans"):
        poses = to_mean_position(brains)
    average = Average([sources[index].parts for index in order], brains, poses)
    named = {names[index]: pose for index, pose in zip(order, poses, strict=True)}
    return names, named, average, common_grid(brains, poses, _MARGIN)


def _brain(source: Source) -> Brain:
    with stage(f"read {source.name}"):
        parts = source.parts
        brain = Brain.of(parts.volume("gm"), parts.volume("wm"), parts.get("segmentation", warp=False), source.name)
    if acquired := zero_filled_from(source.keys["parameters"], source.spacing):
        steps = np.divide(acquired, source.spacing)
        shape = np.ceil(brain.tissue.shape / steps).astype(int)
        grid = Volume(np.empty(shape, np.uint8), brain.tissue.affine @ np.diag([*steps, 1]))
        return replace(brain, tissue=resample(brain.tissue, grid))
    return brain


def _lent(own: Cropped, pose: Array, grid: Volume, record: Record, *, surfaces: bool) -> Common:
    """One time point's regions and mesh in the mean position, with nothing unreliable. `record` notes a failed mesh."""
    regions, parameters = own.segmentation.regions, own.parts.get("record").parameters
    everywhere = nearest_label(regions.data.astype(np.int32), regions.spacing)[1].astype(
        np.min_scalar_type(regions.data.max())
    )
    if surfaces and SURFACE_FAILURE in parameters:
        record.parameters[SURFACE_FAILURE] = parameters[SURFACE_FAILURE]
    return Common(
        regions=Volume(everywhere, pose @ regions.affine),
        regions_from=parameters.get(REGIONS_FROM, {}).get("value", "volume"),
        surfaces={side: transformed(half, pose) for side, half in own.parts.get("surfaces").items()}
        if surfaces
        else {},
        unreliable=grid,
    )


def _check_sources(sources: Sequence[Source]) -> None:
    if mixture := distortion_mixture(sources):
        raise InputError(mixture)
    failures = [source.failure for source in sources if source.failure]
    if 0 < len(failures) < len(sources):
        raise InputError(f"{'; '.join(failures)}. It would spoil the anatomy that all time points share: leave it out")
    for failure in failures:
        warn(failure)


def _one_method(sources: Sequence[Source]) -> list[Options]:
    """Each option in which the runs differ, and which changes a measure, goes back to its default."""
    own: list[Options] = [source.parts.get("options") for source in sources]
    usual = {
        name: default
        for name, default in asdict(Options()).items()
        if name not in _HARMLESS and len({getattr(options, name) for options in own}) > 1
    }
    if usual:
        warn(f"the runs differ in {', '.join(usual)}, so all time points are measured with the default")
    return [replace(options, **usual) for options in own]


def _check_scans(sources: Sequence[Source]) -> None:
    """Refuse a scan that is there twice, and warn of all that differs between the scans besides the brain."""
    samples = [subsampled(one.parts.volume("input_uni") or one.parts.volume("input_t1w"), 4.0).data for one in sources]
    for (a, first), (b, second) in combinations(zip(sources, samples, strict=True), 2):
        # A saved UNI has been to the scanner's scale and back.
        if first.shape == second.shape and np.allclose(first, second, atol=1e-6):
            raise InputError(f"{a.name} and {b.name} are results of the same scan")
    traits = [_traits(source) for source in sources]
    if unlike := [name for name in traits[0] if any(other[name] != traits[0][name] for other in traits)]:
        warn(f"the scans differ in {', '.join(unlike)}: that can pass for a change in the brain")


def _traits(source: Source) -> dict[str, object]:
    keys, has = source.keys, source.parts.has
    sizes = zero_filled_from(keys["parameters"], source.spacing) or source.spacing
    return {
        "sequence": sequence(keys),
        # Before release 0.3, the form was not recorded.
        "form": (
            keys.get("form", "").startswith("uniden"),
            keys.get("form") == "t1map",
            has("input_inv1"),
            has("input_inv2"),
        ),
        "protocol": [np.ravel((keys["protocol"] or {}).get(key, [])).tolist() for key in BIDS_KEYS.values()],
        "voxel size": np.sort(sizes).round(2).tolist(),
        "use of a B1+ map": has("input_b1"),
        "use of a late echo": has("input_inv2_late"),
    }
