"""The regions that a scan's own table puts in doubt, and a fit that leaves them out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..io.tsv import FLAG
from ..model.volume import Array
from ..surfaces import fsaverage
from .design import Design, has_full_rank
from .mixed import Fit, MixedModel

#: The name of the row that stands for a whole hemisphere.
_HEMISPHERE = "cortex"


def flagged_regions(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A row for each flag in the scans' regional tables: scan (its place among them), name, hemisphere and flag."""
    rows = [
        (scan, *row)
        for scan, table in enumerate(tables)
        if FLAG in table
        for row in table.loc[table[FLAG] != "", ["name", "hemisphere", FLAG]].itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["scan", "name", "hemisphere", FLAG]).astype({"scan": int})


def region_mask(flagged: pd.DataFrame, regions: pd.Index, scans: int) -> Array:
    """(scans, regions): which are flagged. `regions` holds pairs of a name and a hemisphere."""
    mask = np.zeros((scans, len(regions)), bool)
    for scan, name, side in flagged[["scan", "name", "hemisphere"]].itertuples(index=False):
        mask[scan, regions.get_loc((name, side))] = True
    return mask


def vertex_mask(flagged: pd.DataFrame, side: str, scans: int) -> Array:
    """(scans, vertices of one hemisphere of fsaverage5): which lie in a flagged region of the template's own atlas."""
    labels = {region: label for label, region in fsaverage.region_names().items()}
    regions = fsaverage.load(side).regions
    mask = np.zeros((scans, len(regions)), bool)
    for scan, name in flagged.loc[flagged["hemisphere"] == side, ["scan", "name"]].itertuples(index=False):
        if name == _HEMISPHERE:
            mask[scan] |= regions > 0
        elif (name, side) in labels:
            mask[scan] |= regions == labels[name, side]
    return mask


def unplaced_regions(flagged: pd.DataFrame) -> list[str]:
    """The flagged regions whose vertices `vertex_mask` cannot find, because they are of another atlas."""
    regions = set(zip(flagged["name"], flagged["hemisphere"], strict=True)) - set(fsaverage.region_names().values())
    return [f"{name} {side}" for name, side in sorted(regions) if name != _HEMISPHERE]


def fit_without(design: Design, outcomes: Array, left_out: Array) -> tuple[Fit, Array]:
    """Fit each column of `outcomes` to the scans that `left_out` does not mark. Both are (scans, outcomes).

    Also returns which outcomes have NaN because the scans that remain do not determine the model.
    """
    matrix = design.matrix.to_numpy()
    found = np.full((3, matrix.shape[1], outcomes.shape[1]), np.nan)
    undetermined = np.zeros(outcomes.shape[1], bool)
    # The outcomes of one region lack the same scans, so there are few models.
    alike: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(left_out.T):
        alike.setdefault(pattern.tobytes(), []).append(column)
    for columns in alike.values():
        kept = ~left_out[:, columns[0]]
        if model := _model(matrix[kept], design.people[kept]):
            fit = model.fit(outcomes[:, columns][kept])
            found[:, :, columns] = fit.effect, fit.standard_error, fit.df
        else:
            undetermined[columns] = True
    return Fit(*found), undetermined


def _model(matrix: Array, people: Array) -> MixedModel | None:
    """None if the design is singular."""
    if len(matrix) <= matrix.shape[1] or not has_full_rank(matrix):
        return None
    try:
        return MixedModel(matrix, people)
    except InputError:
        return None
