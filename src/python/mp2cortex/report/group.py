"""The report of a group analysis."""

import numpy as np
import pandas as pd

from ..base.execution import Record
from ..model.volume import Array
from ..surfaces import fsaverage
from . import page
from .scale import THICKNESS, Scale
from .views import Views

#: The false discovery rate under which the report calls an effect found.
LEVEL = 0.05
#: A formula with a factor of many levels has too many maps to draw. All are in the files.
MOST_DRAWN = 12


def _both(sides: dict[str, Array]) -> Array:
    values = np.concatenate(list(sides.values()))
    return np.asarray(values[np.isfinite(values)])


def _term_pictures(views: Views, maps: dict[str, dict[str, Array]], unit: str) -> dict[str, page.Picture]:
    found = {side: np.where(maps["fdr"][side] < LEVEL, t, np.nan) for side, t in maps["t"].items()}
    return {
        "effect": views.picture(maps["effect"], Scale.about_zero(_both(maps["effect"]), f"Effect ({unit})")),
        "t": views.picture(found, Scale.about_zero(_both(found), "t")),
    }


def render(
    *,
    formula: str,
    measure: str,
    unit: str,
    scans: pd.DataFrame,
    regions: pd.DataFrame,
    means: pd.DataFrame,
    maps: dict[str, dict[str, dict[str, Array]]],
    mean_maps: dict[str, dict[str, Array]],
    record: Record,
    left_out: pd.DataFrame,
) -> str:
    """The page that shows the fields of a GroupResult."""
    views = Views({side: fsaverage.load(side) for side in "LR"})
    terms: list[dict[str, object]] = []
    for name, rows in regions.groupby("term", sort=False):
        if name == "Intercept":
            continue
        fdr = _both(maps[str(name)]["fdr"]) if maps else np.empty(0)
        terms.append(
            {
                "name": name,
                "vertices": f"{(fdr < LEVEL).sum()} of {fdr.size}" if maps else "not tested",
                "regions": f"{(rows['fdr'] < LEVEL).sum()} of {rows['fdr'].count()}",
                "rows": rows.sort_values("p", kind="stable").to_dict("records"),
                "pictures": _term_pictures(views, maps[str(name)], unit)
                if fdr.size and len(terms) < MOST_DRAWN
                else None,
            }
        )
    scale = THICKNESS if measure == "thickness" else Scale("inferno", 1.0, 2.4, "T1 (s)")
    return page.render(
        "group.html",
        formula=formula,
        measure=measure,
        unit=unit,
        level=LEVEL,
        scans=scans.to_dict("records"),
        left_out=left_out.to_dict("records"),
        people=scans["person"].nunique(),
        fwhm=record.parameters["fwhm"]["value"],
        warnings=record.warnings,
        terms=terms,
        means=means[means["name"] == "cortex"].to_dict("records"),
        mean_pictures={name: views.picture(mean_maps[name], scale) for name in list(mean_maps)[:MOST_DRAWN]},
    )
