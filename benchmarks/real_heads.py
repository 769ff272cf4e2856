"""Real T1-weighted heads, and the limits that a result must keep. FreeSurfer is a second opinion, not the truth."""

import json
from dataclasses import dataclass
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
from mp2cortex.derivatives.result import Result
from scipy import ndimage

LIMITS = {
    "mean": (2.15, 3.2),
    "motor step": (0.25, 1.3),
    "ribbon Dice": (0.87, 1.0),
    "volume ratio": (0.88, 1.12),
    "stray %": (0.0, 0.6),
    "minus FreeSurfer": (-0.2, 0.3),
    "regions r": (0.8, 1.0),
}
#: FreeSurfer's numbers of the left and the right one, and the least Dice with FreeSurfer.
STRUCTURES = {
    "thalamus": ((10, 49), 0.82),
    "caudate": ((11, 50), 0.82),
    "putamen": ((12, 51), 0.82),
    "pallidum": ((13, 52), 0.72),
    "hippocampus": ((17, 53), 0.82),
    "amygdala": ((18, 54), 0.72),
    "lateral ventricle": ((4, 43), 0.82),
}
#: For a mean over heads: the least Dice and the greatest area error of `region_figures`.
REGION_DICE, AREA_ERROR = 0.89, 0.08
#: mm from the reference's cortex, beyond which a measured voxel is stray.
STRAY = 3.0
#: FreeSurfer numbers its cortical regions from above this.
FIRST_CORTICAL = 1000


@dataclass(frozen=True)
class Scored:
    """One head's result against what its folder knows of it."""

    verdict: str
    is_poor: bool
    #: The head that is the same person, if any.
    twin: str | None
    #: mm, by hemisphere and name, as in "L precentral".
    thickness: dict[str, float]
    #: Those of LIMITS that the folder has a reference for.
    figures: dict[str, float]
    #: FreeSurfer's thickness, like ours. It is empty if the folder has none.
    freesurfer: dict[str, float]
    #: LIMITS, but for those that the head has of its own, as a child does.
    limits: dict[str, tuple[float, float]]

    @property
    def missed(self) -> list[str]:
        return [
            name for name, value in self.figures.items() if not self.limits[name][0] <= value <= self.limits[name][1]
        ]


def labelled_heads(data: Path) -> list[Path]:
    """The folders of the sound heads that have FreeSurfer's labels."""
    heads = sorted(file.parent for file in data.glob("heads/*/freesurfer.nii.gz"))
    return [head for head in heads if "poor" not in json.loads((head / "about.json").read_text())]


def by_region(table: pd.DataFrame) -> dict[str, float]:
    """The mean thickness in a result's table by hemisphere and name, as in "L precentral"."""
    return dict(zip(table["hemisphere"] + " " + table["name"], table["thickness_mean"], strict=True))


def both(thickness: dict[str, float], region: str) -> float:
    """The mean of the two hemispheres."""
    return (thickness[f"L {region}"] + thickness[f"R {region}"]) / 2


def score(head: Path, result: Result) -> Scored:
    about = json.loads((head / "about.json").read_text())
    thickness = by_region(result.statistics)
    figures = {
        "mean": both(thickness, "cortex"),
        "motor step": both(thickness, "precentral") - both(thickness, "postcentral"),
    }
    for file in (head / "freesurfer.nii.gz", head / "outline.nii.gz"):
        if file.exists():
            reference = nb.Nifti1Image.load(file)
            theirs = np.asarray(reference.dataobj).squeeze() > FIRST_CORTICAL
            ours = np.asarray(result.thickness.dataobj) > 0
            far = ndimage.distance_transform_edt(~theirs, reference.header.get_zooms()[:3]) > STRAY
            figures["ribbon Dice"] = 2 * (theirs & ours).sum() / (theirs.sum() + ours.sum())
            figures["volume ratio"] = ours.sum() / theirs.sum()
            figures["stray %"] = 100 * far[ours].mean()
    if "regions" in about:
        rows = [(thickness[key], region["thickness"], region["area"]) for key, region in about["regions"].items()]
        found, expected, area = np.array(rows).T
        figures["minus FreeSurfer"] = np.average(found - expected, weights=area)
        figures["regions r"] = np.corrcoef(found, expected)[0, 1]
    freesurfer = {key: region["thickness"] for key, region in about.get("regions", {}).items()}
    limits = LIMITS | {name: (low, high) for name, (low, high) in about.get("limits", {}).items()}
    return Scored(result.quality.verdict, "poor" in about, about.get("twin"), thickness, figures, freesurfer, limits)


def region_figures(head: Path, result: Result) -> tuple[float, float | None]:
    """Against FreeSurfer's regions: the mean Dice, and the median absolute log ratio of white areas if it has those."""
    theirs = np.asarray(nb.load(head / "freesurfer.nii.gz").dataobj).squeeze()
    ours = result.measurement.regions.data
    shared = np.isin(theirs, list(result.region_names)) & (ours > 0)
    theirs, ours = theirs[shared], ours[shared]
    dice = [2 * np.sum((theirs == k) & (ours == k)) / (np.sum(theirs == k) + np.sum(ours == k)) for k in set(theirs)]
    table, regions = result.statistics, json.loads((head / "about.json").read_text()).get("regions", {})
    areas = dict(zip(table["hemisphere"] + " " + table["name"], table["area_white"], strict=True))
    errors = [abs(np.log(areas[key] / region["area"])) for key, region in regions.items()]
    return float(np.mean(dice)), float(np.median(errors)) if errors else None


def structure_figures(head: Path, result: Result) -> dict[str, float]:
    """Dice with FreeSurfer's labels, as the mean of the two sides."""
    ours, theirs = (np.asarray(image.dataobj).squeeze() for image in (result.aseg, nb.load(head / "freesurfer.nii.gz")))

    def dice(label: int) -> float:
        a, b = ours == label, theirs == label
        return float(2 * (a & b).sum() / (a.sum() + b.sum()))

    return {name: (dice(left) + dice(right)) / 2 for name, ((left, right), _) in STRUCTURES.items()}
