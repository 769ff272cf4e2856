import json

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.cortex.surfaces import fsaverage
from mp2cortex.cortex.surfaces.files import write_map
from mp2cortex.study.design import read_design

PEOPLE = 16
THINNING = 0.4


def patch():
    """The vertices within 15 mm of one in the left precentral gyrus."""
    left = fsaverage.load("L")
    (label,) = (label for label, name in fsaverage.region_names().items() if name == ("precentral", "L"))
    points = left.meshes["inflated"]
    return np.linalg.norm(points - points[left.regions == label][0], axis=1) < 15


def write_cohort(folder, people):
    """Two scans a person, with only the files that `group` reads. Patients are thinner in one patch and one region."""
    rng, rows, inside = np.random.default_rng(0), [], patch()
    for person in range(people):
        patient = person % 2
        own = 2.6 + rng.normal(0, 0.1, (2, len(inside)))
        own[0, inside] -= THINNING * patient
        age = rng.uniform(20, 70)
        for visit in (1, 2):
            stem = folder / f"p{person}v{visit}" / f"sub-{person}"
            stem.parent.mkdir()
            values = own + rng.normal(0, 0.05, own.shape)
            for side, half in zip("LR", values, strict=True):
                write_map(
                    half, side, stem.with_name(f"{stem.name}_hemi-{side}_space-fsaverage5_thickness.shape.gii"), ""
                )
            table = {"name": ["<i>patch", "NA", "cortex"], "hemisphere": "L"}
            table["thickness_mean"] = [values[0, inside].mean(), values[1, 0], values[0].mean()]
            pd.DataFrame(table).to_csv(f"{stem}_stats.tsv", sep="\t", index=False)
            keys = {"format_version": 1, "version": "0", "hemispheres": ["L", "R"]}
            keys["quality"] = {"checks": [], "estimated": []}
            stem.with_name(f"{stem.name}_provenance.json").write_text(json.dumps(keys))
            rows.append((stem.parent.name, f"{person:03}", ("control", "patient")[patient], age, visit))
    return pd.DataFrame(rows, columns=["result", "participant_id", "group", "age", "visit"])


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort")
    return folder, write_cohort(folder, PEOPLE)


@pytest.fixture
def table(cohort):
    folder, rows = cohort
    return rows.assign(result=[folder / name for name in rows["result"]])


def test_the_command_finds_the_planted_patch_and_nothing_else(cohort, tmp_path):
    folder, rows = cohort
    # As a European spreadsheet saves it.
    rows.to_csv(folder / "table.csv", sep=";", decimal=",", index=False, encoding="utf-16", lineterminator="\r\n")
    arguments = ["group", str(folder / "table.csv"), "--formula", "thickness ~ group + age", "-o", str(tmp_path)]
    run = CliRunner().invoke(main, arguments)
    assert run.exit_code == 0, run.output

    def values(stem, side, name):
        return nb.load(tmp_path / f"{stem}_hemi-{side}_space-fsaverage5_{name}.shape.gii").agg_data()

    inside = patch()
    found = np.concatenate([values("term-groupPatient", side, "fdr") < 0.05 for side in "LR"])
    hits = found[: len(inside)][inside].sum()
    assert hits > 0.9 * inside.sum()
    # The expected share of false discoveries is 0.05; this allows three standard errors.
    assert 1 - hits / found.sum() < 0.05 + 3 * np.sqrt(0.05 / found.sum())
    assert not (values("term-age", "L", "fdr") < 0.05).any()
    assert np.isnan(values("term-age", "R", "t")[fsaverage.load("R").regions == 0]).all()
    # Each vertex errs by 0.053 mm, and the patch has over a hundred.
    assert values("term-groupPatient", "L", "effect")[inside].mean() == pytest.approx(-THINNING, abs=0.02)
    assert values("group-groupPatient", "L", "mean")[inside].mean() == pytest.approx(2.6 - THINNING, abs=0.02)

    regions = pd.read_csv(tmp_path / "regions.tsv", sep="\t", keep_default_na=False).set_index(["term", "name"])
    assert regions.loc[("group[T.patient]", "<i>patch"), "fdr"] < 1e-6
    assert regions.loc[("group[T.patient]", "NA"), "fdr"] > 0.05
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;i&gt;patch" in page and "<i>" not in page
    assert CliRunner().invoke(main, arguments).exit_code == 2


def test_smoothing_lowers_the_noise_and_lme4s_spelling_is_read(table):
    few = table[:12].rename(columns={"participant_id": "who"})
    result = mc.group(few, "~ C(visit) + (1 | who)", fwhm=10)
    # Without smoothing, the effect's SD is 0.05 * sqrt(2 / 6) = 0.029.
    assert np.nanstd(result.maps["C(visit)[T.2]"]["effect"]["R"]) < 0.01
    assert list(result.mean_maps) == ["all", "visit=1", "visit=2"]


@pytest.mark.parametrize("formula", ["center", "center(age)", "`the site` * age", "C(group, Treatment('patient'))"])
def test_columns_are_found_in_any_formula(table, formula):
    site = np.arange(len(table)) // 16
    design = read_design(table.assign(**{"center": site, "the site": site}), formula, None)
    assert design.matrix.shape[1] == (4 if "*" in formula else 2)


def test_without_surfaces_only_regions_are_tested(table, tmp_path):
    rows = write_cohort(tmp_path, 1)
    path = next(tmp_path.rglob("*_provenance.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"hemispheres": []}))
    table.loc[:1, "result"] = [tmp_path / name for name in rows["result"]]
    with pytest.warns(mc.DataWarning, match="only regions"):
        result = mc.group(table, "group")
    result.save(tmp_path / "out")
    assert result.maps == {} and result.regions["p"].notna().all()


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("~ grup", {}, "no column 'grup'. Its columns are: result, participant_id, group"),
        ("volume ~ age", {}, "left of ~ must be thickness or T1"),
        ("T1 ~ age", {}, "has no T1"),
        ("~ age +", {}, "cannot use the formula"),
        ("~ frobnicate(age)", {}, "frobnicate"),
        ("~ age + (visit | participant_id)", {}, "only random effect"),
        ("~ log(visit - 1)", {}, "not a finite number"),
        ("~ age + months", {"months": lambda t: 12 * t.age}, "singular design: the term months"),
        ("~ site", {"site": "here"}, "singular design: 'site' is 'here' in every row"),
        ("~ C(participant_id)", {}, "singular design: .* random intercept"),
        ("~ result", {}, "singular design: 32 scans for 32 terms"),
        ("~ age", {"age": lambda t: t.age.mask(t.index == 2)}, "no value of 'age' in line 3"),
        ("~ age", {"result": lambda t: t.result.mask(t.index == 4, "gone")}, "line 5 .* no result at gone"),
        ("~ age", {"result": lambda t: t.result.mask(t.index == 4, t.result[0])}, "lines 1 and 5 .* same result"),
    ],
)
def test_wrong_input_is_named(table, formula, change, message):
    with pytest.raises(mc.InputError, match=message):
        mc.group(table.assign(**change), formula)


YEARS = np.arange(2 * PEOPLE) * 7 % 41 + 25
SITE = np.arange(2 * PEOPLE) % 3 + 1


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("years + I(years^2)", [YEARS, YEARS**2]),
        ("I((years - 40)^3) + I(years^-1)", [(YEARS - 40) ** 3, 1 / YEARS]),
        ("poly(years, 2, raw=TRUE)", [YEARS, YEARS**2]),
        ("age.years", [YEARS]),
        ("age.at.scan + sqrt(age.years)", [YEARS, np.sqrt(YEARS)]),
        ("scale(age.years, scale = FALSE)", [YEARS - YEARS.mean()]),
        ("factor(site)", [SITE == 2, SITE == 3]),
        ("as.factor(site)", [SITE == 2, SITE == 3]),
        ("factor(site, levels = c(3, 1, 2))", [SITE == 1, SITE == 2]),
        ('relevel(factor(site), ref = "2")', [SITE == 1, SITE == 3]),
        ("relevel(group, 'patient')", [np.arange(2 * PEOPLE) // 2 % 2 == 0]),
        ("(years + site)^2", [YEARS, SITE, YEARS * SITE]),
        ("I((years > 30) & (years < 50))", [(YEARS > 30) & (YEARS < 50)]),
        ("I((years - mean(years)) / sd(years))", [(YEARS - YEARS.mean()) / YEARS.std(ddof=1)]),
        ("I(years - years.mean()) + np.log(Q('age at scan'))", [YEARS - YEARS.mean(), np.log(YEARS)]),
        ("C(site, contr.sum)", [(SITE == 1) * 1 - (SITE == 3), (SITE == 2) * 1 - (SITE == 3)]),
        ("PatientAge", [YEARS]),
        ("age_mixed", [np.where(YEARS % 2, YEARS, YEARS / 12)]),
    ],
)
def test_formulas_and_ages_as_in_r_and_dicom(table, formula, expected):
    columns = {"years": YEARS, "age.years": YEARS, "age at scan": YEARS, "site": SITE}
    columns |= {"PatientAge": [f"{n:03}Y" for n in YEARS], "age_mixed": [f"{n:03}{'MY'[n % 2]}" for n in YEARS]}
    matrix = read_design(table.assign(**columns), f"thickness ~ {formula}", None).matrix
    np.testing.assert_allclose(matrix.to_numpy()[:, 1:].T, np.array(expected, float), rtol=1e-12)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("age + age^2", r"write I\(age\^2\)"),
        ("I(age > 30 & age < 50)", "brackets on both sides"),
        ("ns(age, 3)", "write cr"),
        ("as.numeric(group)", "number the levels"),
        ("age.months", "no column 'age.months'"),
        ("log(agee)", "no column 'agee'"),
        (".", "name each column"),
    ],
)
def test_what_would_mislead_is_refused_with_the_spelling_that_works(table, formula, message):
    with pytest.raises(mc.InputError, match=message):
        read_design(table, f"thickness ~ {formula}", None)


def test_a_column_that_looks_numeric_does_not_become_a_factor_silently(table):
    table = table.assign(dose=[f"{5 * site} mg" for site in SITE])
    with pytest.warns(mc.DataWarning, match=r"'dose' looks like numbers.*C\(dose\)"):
        read_design(table, "dose", None)
    assert read_design(table, "factor(dose)", None).matrix.shape[1] == 3


def test_scans_with_and_without_distortion_correction_are_pointed_out(tmp_path):
    rows = write_cohort(tmp_path, 2)
    for path, kind in zip(
        sorted(tmp_path.rglob("*_provenance.json")), ("ND", "DIS3D", "DIS3D", "unknown"), strict=True
    ):
        parameters = {"gradient_distortion_correction": {"value": kind}}
        path.write_text(json.dumps(json.loads(path.read_text()) | {"parameters": parameters}))
    with pytest.warns(mc.DataWarning, match="gradient distortion .ND: .*p0v1.*; DIS3D: .* and 1 more"):
        result = mc.group(rows.assign(result=[tmp_path / name for name in rows["result"]]), "visit")
    result.save(tmp_path / "out")
    roi = nb.load(tmp_path / "out/hemi-L_space-fsaverage5_desc-cortex_mask.shape.gii").agg_data()
    assert np.array_equal(roi, fsaverage.load("L").regions > 0)
