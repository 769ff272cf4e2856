"""Two results of one person, set against each other (Fujimoto and others 2014)."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.execution import Record, recording, stage, warn
from ..derivatives import pooling
from ..imageops.grids import resample
from ..io import images, output
from ..io.image_writing import write_image
from ..io.images import Image
from ..io.tsv import FLAG, write_tsv
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.volume import Array, Volume
from ..surfaces.geometry import sample, transformed
from .differences import Differences, between_surfaces, between_volumes, thickness_on
from .poses import MARGIN, Brain, common_grid, to_mean_position
from .saving import write_maps, write_provenance, write_rois
from .sources import ResultLike, Source, distortion_mixture, find_sources

#: Bland and Altman's limits of agreement lie this many standard deviations from the mean.
AGREEMENT = 1.96
#: mm shown around the brain.
_MARGIN = 6.0
#: The meshes and maps that are read.
_OF_SURFACES = (*ANATOMICAL, "sphere", "thickness")
#: The columns of the regional table that are compared, and what they are called here.
_REGIONAL = {"thickness_mean": "thickness", "volume": "volume", "t1_middepth": "t1"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Comparison:
    """What `compare` found. Every difference is B minus A, and a displacement is positive where B lies outside A."""

    #: Indexed by "thickness" and, with surfaces, "white" and "pial": mean, sd, mean_absolute, rms, and the limits of
    #: agreement lower and upper, in mm; and for thickness, r_squared and the share of the cortex that was matched.
    summary: pd.DataFrame
    #: A row a region and hemisphere: name, hemisphere, and thickness, volume and t1, each as _a, _b and _difference;
    #: then flag_a and flag_b. A region with either has no difference in thickness or T1.
    regions: pd.DataFrame
    #: Indexed by "GM", "WM" and "CSF": volume_a, volume_b and volume_difference in ml, and percent of their mean.
    tissues: pd.DataFrame
    #: "thickness", "white" or "pial" -> "L" or "R" -> mm at the vertices of fsaverage5. Empty without surfaces.
    maps: dict[str, dict[str, Array]]
    #: For A and for B, 4 x 4 from its RAS millimetres to the half-way position.
    transforms: tuple[Array, Array]

    _names: tuple[str, str] = field(repr=False)
    _differences: Differences = field(repr=False)
    #: In the half-way position: each one's tissues, as in `Brain`, and the difference in thickness.
    _aligned: tuple[Volume, Volume] = field(repr=False)
    _thickness: Volume = field(repr=False)
    _record: Record = field(repr=False)

    @property
    def thickness(self) -> Image:
        """The difference in thickness as a nibabel image in the half-way position; NaN where either has none."""
        return images.like(self._thickness, None)

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the maps and a report into `out`, whole or not at all."""
        from ..report import comparison as report

        tables = {"summary": self.summary.reset_index(), "regions": self.regions, "tissues": self.tissues.reset_index()}
        with output.new_folder(out, overwrite=overwrite, owner="compare") as folder, stage("write the results"):
            for name, table in tables.items():
                write_tsv(table, folder / f"{name}.tsv")
            for name, sides in self.maps.items():
                write_maps(sides, folder, f"hemi-{{side}}_space-fsaverage5_desc-{name}_difference", f"{name}, B - A")
            write_rois(self.maps.values(), folder)
            write_image(self._thickness, folder / "space-halfway_desc-thickness_difference.nii.gz")
            page = report.render(
                names=self._names,
                tables=tables,
                pairs=self._differences.pairs,
                displacements=self._differences.displacements,
                maps=self.maps,
                aligned=self._aligned,
                difference=self._thickness,
                warnings=self._record.warnings,
                folder=folder,
            )
            (folder / "report.html").write_text(page, encoding="utf-8")
            write_provenance(folder, "compare", self._record, inputs=self._names, to_halfway=self.transforms)


@dataclass(frozen=True, kw_only=True)
class _Side:
    """All that is compared of one result. Unreliable cortex has no thickness, and counts as medial wall."""

    name: str
    brain: Brain
    thickness: Volume
    surfaces: dict[str, Hemisphere]
    statistics: pd.DataFrame
    #: ml of "GM", "WM" and "CSF".
    tissues: dict[str, float]


def compare(a: ResultLike, b: ResultLike, *, methods: bool = False) -> Comparison:
    """Compare two results of one person, from a rescan or another sequence. Each is a Result or its folder.

    They are aligned rigidly half-way, and every difference is found from both sides, so swapping them only changes
    signs. Unless both have surfaces, thickness is compared voxel by voxel and there are no displacements.

    Parameters
    ----------
    a, b
        The two results.
    methods
        Set two ways of measuring side by side. Without it, results of different versions or options are refused.

    Returns
    -------
    Comparison
        Every difference is `b` minus `a`.

    Examples
    --------
    >>> mp2cortex.compare("result", "result-rescan").summary
    """
    sources = find_sources([a, b])
    with recording() as record:
        like_t1 = _check_methods(sources, allowed=methods)
        both = [_read(source) for source in sources]
        brains = [side.brain for side in both]
        if brains[0].digest == brains[1].digest:
            warn(f"{sources[0].name} and {sources[1].name} have the same tissue fractions: is one a copy of the other?")
        with stage("align the scans"):
            poses = to_mean_position(brains)
        with stage("compare"):
            grid = common_grid(brains, poses, _MARGIN)
            first, second = (thickness_on(grid, m.thickness, pose) for m, pose in zip(both, poses, strict=True))
            if all(found.surfaces for found in both):
                halves = [
                    {side: transformed(half, pose) for side, half in found.surfaces.items()}
                    for found, pose in zip(both, poses, strict=True)
                ]
                differences = between_surfaces(*halves)
            else:
                bare = " and ".join(side.name for side in both if not side.surfaces)
                warn(f"there are no surfaces in {bare}: thickness was compared voxel by voxel, without displacements")
                differences = between_volumes(first, second)
            if not differences.pairs.size:
                raise InputError(f"{sources[0].name} and {sources[1].name} have no reliable cortex in common")
            aligned = [resample(one.tissue, grid, np.linalg.inv(pose)) for one, pose in zip(brains, poses, strict=True)]
        return Comparison(
            summary=_summary(differences),
            regions=_regions(*both, t1=like_t1),
            tissues=_tissues(*both),
            maps=differences.maps,
            transforms=(poses[0], poses[1]),
            _names=(sources[0].name, sources[1].name),
            _differences=differences,
            _aligned=(aligned[0], aligned[1]),
            _thickness=grid.with_data(second - first),
            _record=record,
        )


def _check_methods(sources: list[Source], *, allowed: bool) -> bool:
    """Refuse a difference of method, or name it if it is `allowed`. Returns whether T1 may be compared."""
    keys = {source.name: source.keys for source in sources}
    found = [*pooling.differences(keys), *filter(None, [distortion_mixture(sources)])]
    widths = ((name, pooling.option(own, "surface_fwhm")) for name, own in keys.items() if own["hemispheres"])
    if listed := pooling.listed_if_mixed(widths):
        found.append(f"the results differ in their smoothing ({listed}): measure both with the same --surface-fwhm")
    if found and not allowed:
        raise InputError(f"{'; and '.join(found)}. To compare the two methods themselves, give --methods")
    for difference in found:
        warn(f"this is a comparison of methods, since {difference.rpartition(': ')[0]}")
    unlike = [text for text in pooling.differences(keys, "T1") if text not in found]
    if allowed or not unlike or not all(own.get("protocol") or own.get("form") == "t1map" for own in keys.values()):
        return True
    warn(f"T1 was not compared, because {'; and '.join(unlike)}")
    return False


def _read(source: Source) -> _Side:
    """A volume at a time, and none of the input images."""
    part = source.parts.get
    if source.failure:
        warn(source.failure)
    with stage(f"read {source.name}"):
        segmentation = part("segmentation", warp=False)
        box = segmentation.structures.bounding_box(MARGIN)

        def volume(role: str) -> Any:
            return (whole := source.parts.volume(role)) and whole.cropped(box)

        gm, wm, structures = volume("gm"), volume("wm"), segmentation.structures.cropped(box)
        gray, white = (one.data.sum(dtype=np.float64) for one in (gm, wm))
        # The three fractions add up to 1 in the brain mask.
        voxels = {"GM": gray, "WM": white, "CSF": np.count_nonzero(structures.data) - gray - white}
        tissues = {name: count * gm.voxel_volume / 1000 for name, count in voxels.items()}
        brain = Brain.of(gm, wm, replace(segmentation, structures=structures), source.name)
        thickness, surfaces, marked = (
            volume("thickness"),
            dict(part("surfaces", only=_OF_SURFACES)),
            volume("unreliable"),
        )
        if marked is not None and marked.data.any():
            if share := marked.data[volume("regions").data > 0].mean():
                warn(f"{100 * share:.2g} % of the cortex of {source.name} is unreliable, and was not compared")
            thickness = marked.with_data(thickness.data * (marked.data == 0))
            for side, half in surfaces.items():
                kept = sample(marked, half.meshes["midthickness"], nearest=True) == 0
                maps = {"thickness": np.where(kept, half.maps["thickness"], np.float32(np.nan))}
                surfaces[side] = replace(half, maps=maps, regions=half.regions * kept)
    return _Side(
        name=source.name,
        brain=brain,
        thickness=thickness,
        surfaces=surfaces,
        statistics=part("statistics"),
        tissues=tissues,
    )


def _summary(differences: Differences) -> pd.DataFrame:
    a, b = differences.pairs.astype(np.float64)
    rows = {}
    for name, found in ({"thickness": b - a} | differences.displacements).items():
        values = found.astype(np.float64)
        mean, sd = values.mean(), values.std()
        rows[name] = {"mean": mean, "sd": sd, "mean_absolute": np.abs(values).mean(), "rms": np.hypot(mean, sd)}
        rows[name] |= {"lower": mean - AGREEMENT * sd, "upper": mean + AGREEMENT * sd}
    r_squared = np.corrcoef(a, b)[0, 1] ** 2 if a.std() > 0 and b.std() > 0 else np.nan
    rows["thickness"] |= {"r_squared": r_squared, "matched": differences.matched}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("measure")


def _regions(a: _Side, b: _Side, *, t1: bool) -> pd.DataFrame:
    """The regions that both have. A name that occurs twice in a hemisphere could not be matched."""
    keys = ["name", "hemisphere"]
    first, second = (m.statistics.drop_duplicates(keys, keep=False).set_index(keys) for m in (a, b))
    shared = first.index.intersection(second.index, sort=False)
    if len(shared) < max(len(a.statistics), len(b.statistics)):
        warn("the two results do not have the same regions: only those with one name in both were compared")
    table = pd.DataFrame(index=shared)
    for column, name in _REGIONAL.items():
        table[f"{name}_a"], table[f"{name}_b"] = first[column], second[column]
        table[f"{name}_difference"] = table[f"{name}_b"] - table[f"{name}_a"]
    for name, own in (("a", first), ("b", second)):
        table[f"{FLAG}_{name}"] = own.get(FLAG, "")
    # The two means of a flagged region are of different parts of it.
    table.loc[(table[f"{FLAG}_a"] != "") | (table[f"{FLAG}_b"] != ""), ["thickness_difference", "t1_difference"]] = (
        np.nan
    )
    return (table if t1 else table.assign(t1_difference=np.nan)).reset_index()


def _tissues(a: _Side, b: _Side) -> pd.DataFrame:
    table = pd.DataFrame({"volume_a": a.tissues, "volume_b": b.tissues}).rename_axis("tissue")
    difference = table["volume_b"] - table["volume_a"]
    return table.assign(volume_difference=difference, percent=100 * difference / table.mean(axis=1))
