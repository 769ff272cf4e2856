"""Group statistics, per vertex of fsaverage5 and per region."""

from __future__ import annotations

import os
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.execution import Record, note, recording, stage, warn
from ..derivatives.edited import edit_columns
from ..derivatives.pooling import parameter, some
from ..io.tsv import write_tsv
from ..model.volume import Array
from .confounding import check_confounding
from .design import Design, make_design, split_formula
from .outcomes import MEASURES, read_outcomes
from .permutation import draw_signs, family_wise
from .regression import Regression, RobustModel
from .saving import labels, study_folder, write_maps, write_provenance, write_rois
from .scans import Scans, Table, find_people, read_scans
from .template_mesh import by_side, template_mesh

#: The family-wise p up to which a vertex is part of a cluster.
LEVEL = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupResult:
    """What `group` found. Maps have a value a vertex of fsaverage5, and NaN where it was not tested."""

    formula: str
    #: "thickness", "T1", "gwr", "area", "area_pial" or "volume".
    measure: str
    #: A row a scan: result, person, quality, edited, edited_voxels, and the value of each term.
    scans: pd.DataFrame
    #: A row a term, region and hemisphere: term, name, hemisphere, effect, standard_error, t, df, p, fdr, scans; and
    #: with permutations, fwe.
    regions: pd.DataFrame
    #: A row a group, region and hemisphere: group, name, hemisphere, scans, mean, sd.
    means: pd.DataFrame
    #: term -> "effect", "t", "p", "fdr" or, with permutations, "fwe" -> "L" or "R" -> values. Empty without surfaces,
    #: and for area and volume.
    maps: dict[str, dict[str, dict[str, Array]]]
    #: group -> "L" or "R" -> values.
    mean_maps: dict[str, dict[str, Array]]
    record: Record
    #: A row for each region that was left out of a scan because it is flagged: result, person, name, hemisphere, flag.
    left_out: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: A row for each scan that was left out because it failed: result, reason.
    excluded: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: A row for each patch with fwe up to 0.05: term, region, hemisphere, area (mm2), peak_t, peak_vertex, mni305_x, _y
    #: and _z, its mean effect, and its least fwe. None without permutations.
    clusters: pd.DataFrame | None = None

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the tables, the maps, the figures and a report into `out`, whole or not at all."""
        from ..report import group as report

        terms, groups = labels(self.regions["term"].unique()), labels(self.mean_maps)
        with study_folder(out, "group", self.record, overwrite=overwrite) as folder:
            for name in ("scans", "regions", "means", "left_out", "excluded", "clusters"):
                if (table := getattr(self, name)) is not None:
                    write_tsv(table, folder / f"{name}.tsv")
            for term, maps in self.maps.items():
                for name, sides in maps.items():
                    stem = f"term-{terms[term]}_hemi-{{side}}_space-fsaverage5_{name}"
                    write_maps(sides, folder, stem, f"{name} of {term}")
            for name, sides in self.mean_maps.items():
                stem = f"group-{groups[name]}_hemi-{{side}}_space-fsaverage5_mean"
                write_maps(sides, folder, stem, f"mean of {name}")
            write_rois([maps["effect"] for maps in self.maps.values()], folder)
            page = report.render(**vars(self), unit=MEASURES[self.measure].unit, folder=folder, labels=terms | groups)
            (folder / "report.html").write_text(page, encoding="utf-8")
            listed = {name: getattr(self, name).to_dict("records") for name in ("left_out", "excluded")}
            write_provenance(folder, "group", self.record, formula=self.formula, terms=terms, groups=groups, **listed)


def group(
    table: Table, formula: str, *, person: str | None = None, fwhm: float = 0.0, permutations: int = 0, seed: int = 0
) -> GroupResult:
    """Fit a linear model at each vertex and in each region, with standard errors that are robust by person.

    The tests hold when groups differ in spread, and when people have levels and slopes of their own. Failed scans are
    left out, and so is each region that a scan's table flags. Results that were measured in different ways are refused.

    Parameters
    ----------
    table
        A row a scan: its folder in the column `result`, its person, and covariates.
    formula
        Such as "thickness ~ group + age", which may be written as in R. Left of ~ stands thickness, T1, gwr, area,
        area_pial or volume; the last three are tested by region only, and volume in the structures too. On the right,
        `icv` is each result's intracranial volume.
    person
        The column that says who it is. By default one with a name such as `participant_id`, `subject` or `ID`.
    fwhm
        The total smoothing of each scan's map along the surface in mm, that of its own `surface_fwhm` included.
    permutations
        How many to draw for a family-wise p, by TFCE at the vertices. 1,000 or more are usual.
    seed
        Of the permutations.

    Returns
    -------
    GroupResult
        Each term's effect, t, p and adjusted p.

    Examples
    --------
    >>> effects = mp2cortex.group("table.tsv", "thickness ~ group + age", fwhm=10)
    >>> effects.regions.query("fdr < 0.05")
    """
    for name, value in (("permutations", permutations), ("seed", seed)):
        if not isinstance(value, int | np.integer):
            raise InputError(f"{name} must be a whole number, not {value!r}")
    if permutations and permutations < round(1 / LEVEL) - 1:
        raise InputError(f"no p can reach {LEVEL} with {permutations} permutations: give --permutations 1000 or more")
    if seed < 0:
        raise InputError(f"the seed must be zero or more, not {seed}")
    measure, fixed, intercept = split_formula(formula)
    if person and intercept and person != intercept:
        raise InputError(f"the formula's random intercept is for {intercept!r}, but --person is {person!r}")
    with recording() as record:
        with stage("Reading the results"):
            scans = read_scans(table)
            design, people = make_design(fixed, scans), _people(scans, person or intercept)
            terms = _tested_terms(design, people)
            outcomes = read_outcomes(scans.results, measure, fwhm)
            check_confounding(scans, design)
        signs = draw_signs(permutations, len(set(people)), seed) if permutations else None
        if signs is not None:
            note("permutations", len(signs) - 1, "option" if len(signs) > permutations else "limit")
            note("seed", seed, "option" if seed else "default")
        with stage("Fitting"):
            regions = _regional_effects(design, people, outcomes.regions, terms, signs)
            maps, mean_maps = {}, {}
            if (vertices := outcomes.vertices) is not None:
                maps = _maps(design, people, vertices, terms, signs)
                mean_maps = {name: by_side(_mean(vertices[rows])) for name, rows in design.groups.items()}
        listed = _listed(scans, design, people)
        whose = listed.loc[outcomes.flagged["scan"], ["result", "person"]].reset_index(drop=True)
        return GroupResult(
            formula=formula,
            measure=measure,
            scans=listed,
            regions=regions,
            means=_regional_means(design, outcomes.regions),
            maps={term: {name: by_side(values) for name, values in own.items()} for term, own in maps.items()},
            mean_maps=mean_maps,
            record=record,
            left_out=pd.concat([whose, outcomes.flagged.drop(columns="scan")], axis=1),
            excluded=scans.excluded,
            clusters=_clusters(maps) if permutations else None,
        )


def _people(scans: Scans, column: str | None) -> Array:
    if (people := find_people(scans, column)) is None:
        raise InputError(
            f"{scans.name} has no column 'participant_id', and one person's scans must not count as several people: "
            "name the column of people with --person, or that of the results if each is of another person"
        )
    counts = pd.Series([parameter(stored.provenance, "time_points") for stored in scans.results], people.index)
    for name, own in counts.dropna().groupby(people):
        if own.nunique() > 1 or len(own) > own.iloc[0]:
            raise InputError(
                f"the scans of {name} come from several runs of `longitudinal`, whose anatomies differ: "
                "run it once on all"
            )
    return people.to_numpy(str)


def _tested_terms(design: Design, people: Array) -> list[int]:
    """The places of those that can be tested. The intercept is of interest only if it is alone."""
    terms = design.matrix.columns
    testable = RobustModel(design.matrix.to_numpy(), people, 0.0).testable
    wanted = (terms != "Intercept") | (len(terms) == 1)
    if not testable[wanted].all():
        why = f"one person decides each of {some(terms[wanted & ~testable])}, so that their errors are unknown"
        if not testable[wanted].any():
            raise InputError(f"singular design: {why}. Add people, or test a single patient with `deviation`")
        warn(f"{why}: they are adjusted for, and not tested")
    return list(np.flatnonzero(wanted & testable))


def _listed(scans: Scans, design: Design, people: Array) -> pd.DataFrame:
    paths = [str(stored.path) for stored in scans.results]
    named = pd.DataFrame({"result": paths, "person": people, "quality": scans.verdicts})
    edits = pd.DataFrame([edit_columns(stored.provenance) for stored in scans.results])
    return pd.concat([named, edits, design.matrix.add_prefix("term:").reset_index(drop=True)], axis=1)


def _mean(values: Array) -> Array:
    """Of each column, without its NaN."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0, dtype=np.float64) / np.where(counts > 0, counts, np.nan))


def _maps(
    design: Design, people: Array, vertices: Array, terms: list[int], signs: Array | None
) -> dict[str, dict[str, Array]]:
    regression = Regression(design.matrix.to_numpy(), people, vertices)
    fit = regression.fit()
    found = {name: getattr(fit, name) for name in ("effect", "t", "p", "fdr")}
    maps = [{name: values[row] for name, values in found.items()} for row in range(design.matrix.shape[1])]
    if signs is not None:
        with stage("Permuting"):
            fwe = family_wise(regression, terms, signs, template_mesh().adjacency)
        for row in terms:
            maps[row]["fwe"] = fwe[row]
    return dict(zip(design.matrix.columns, maps, strict=True))


def _clusters(maps: dict[str, dict[str, Array]]) -> pd.DataFrame:
    mesh, parts = template_mesh(), []
    # Without any map, the table still has its columns.
    nothing = {"": dict.fromkeys(("effect", "t", "fwe"), np.ones(len(mesh.points)))}
    for term, own in ({term: own for term, own in maps.items() if "fwe" in own} or nothing).items():
        numbers = mesh.clusters(own["t"], own["fwe"] <= LEVEL)
        table = mesh.describe(numbers, own["t"], "t")
        table["effect"] = mesh.means(numbers, own["effect"])
        table["fwe"] = pd.Series(own["fwe"]).groupby(numbers).min().loc[table.index]
        table.insert(0, "term", term)
        parts.append(table.sort_values("area", ascending=False, kind="stable"))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _regional_effects(
    design: Design, people: Array, regional: pd.DataFrame, terms: list[int], signs: Array | None
) -> pd.DataFrame:
    regression = Regression(design.matrix.to_numpy(), people, regional.to_numpy())
    fit = regression.fit()
    failed = np.isnan(fit.standard_error[terms]).any(axis=0)
    if len(untested := regional.columns[np.logical_and(failed, regional.isna().any().to_numpy())]):
        warn(f"too few scans have values in these regions, which were not tested: {some(map(' '.join, untested))}")
    found = {name: getattr(fit, name) for name in ("effect", "standard_error", "t", "df", "p", "fdr")}
    if signs is not None:
        found["fwe"] = family_wise(regression, terms, signs)
    parts = {
        term: pd.DataFrame({name: values[row] for name, values in found.items()} | {"scans": regional.count()})
        for row, term in enumerate(design.matrix)
    }
    return pd.concat(parts, names=["term"]).reset_index()


def _regional_means(design: Design, regional: pd.DataFrame) -> pd.DataFrame:
    parts = {
        name: pd.DataFrame({"scans": regional[rows].count(), "mean": regional[rows].mean(), "sd": regional[rows].std()})
        for name, rows in design.groups.items()
    }
    return pd.concat(parts, names=["group"]).reset_index()
