"""Depth profiles: the values of an image by region and by layer, and for a series their time courses."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import sparse

from ..imageops.grids import world_points
from ..imageops.interpolation import mean_weights
from ..model.volume import Array, Volume
from .coverage import FLAGGED_SHARE
from .sampling import Held
from .statistics import members

#: The flag of a region that the image does not cover.
OUTSIDE = "outside the image"


class LayerVoxels:
    """The voxels of the cortex, by region and layer.

    The rows start with "cortex": each hemisphere, or without regions all. `regions` is on the grid of `layers`, and
    `statistics` is their table.
    """

    def __init__(
        self,
        layers: Volume,
        count: int,
        regions: Volume | None = None,
        names: Mapping[int, tuple[str, str]] | None = None,
        statistics: pd.DataFrame | None = None,
    ) -> None:
        cortex = layers.data != 0
        self.points, self._count, layer = world_points(layers), count, layers.data[cortex].astype(int) - 1
        titles: list[tuple[str, str | None]] = [("cortex", None)]
        #: Each is a division of the voxels: the row of each, or -1.
        self._groups = [layer]
        if regions and names:
            titles, keys = [("cortex", "L"), ("cortex", "R"), *names.values()], regions.data[cortex].astype(int)
            places = np.full((2, max(*names, keys.max(initial=0)) + 1), -1)
            for place, own in enumerate(members(names)):
                places[int(place >= len("LR")), own] = place
            self._groups = [np.where(own >= 0, own * count + layer, -1) for own in places[:, keys]]
        self._rows = pd.DataFrame(
            [(*title, number) for title in titles for number in range(1, count + 1)],
            columns=["name", "hemisphere", "layer"],
        )
        listed = (
            {} if statistics is None else {(row["name"], row["hemisphere"]): row for _, row in statistics.iterrows()}
        )
        self._coverage = np.repeat([listed[title]["coverage"] if title in listed else 1.0 for title in titles], count)
        # The table of release 0.1 has no flags.
        self._flags = [listed[title].get("flag", "") if title in listed else "" for title in titles]

    def _sizes(self, among: Array | slice) -> Array:
        return np.asarray(sum(np.bincount(own[among] + 1, minlength=len(self._rows) + 1)[1:] for own in self._groups))

    def profile(self, image: str, values: Array) -> pd.DataFrame:
        """A row for each region and layer, of a value at each of the `points`. NaN does not count."""
        known, series = np.isfinite(values), pd.Series(values, dtype=float)
        parts = [series.groupby(own).agg(["mean", "std", "median"]) for own in self._groups]
        found = pd.concat([part[part.index >= 0] for part in parts]).reindex(self._rows.index)
        voxels, present = self._sizes(known), self._sizes(slice(None))
        missed, whole = (sizes.reshape(-1, self._count).sum(axis=1) for sizes in (present - voxels, present))
        flags = [
            ", ".join(filter(None, [flag, OUTSIDE * bool(cut)]))
            for flag, cut in zip(self._flags, missed >= FLAGGED_SHARE * np.maximum(whole, 1), strict=True)
        ]
        table = self._rows.assign(
            depth=(self._rows["layer"] - 0.5) / self._count,
            mean=found["mean"],
            sd=found["std"],
            median=found["median"],
            voxels=voxels,
            coverage=self._coverage * voxels / np.maximum(present, 1),
            flag=np.repeat(flags, self._count).tolist(),
        )
        table.insert(2, "image", image)
        return table

    def time_courses(self, held: Held, weights: sparse.csr_matrix) -> pd.DataFrame:
        """A row a volume, and a column for the mean of each row of the `profile`. `weights` are those of `points`."""
        known = held.known(weights)
        means = sum(mean_weights(np.where(known, own, -1), len(self._rows)) for own in self._groups)
        rows = self._rows.fillna({"hemisphere": ""}).to_numpy()
        columns = ["_".join(filter(None, (name, side, f"layer{layer}"))) for name, side, layer in rows]
        return pd.DataFrame(held.through(means @ weights).T.astype(float), columns=columns)
