"""The methods paragraph says what each option did, and nothing that was not done."""

import re
from dataclasses import replace
from types import SimpleNamespace

import mp2cortex as mc
import pytest
from mp2cortex import pipeline
from mp2cortex.base.execution import Record
from mp2cortex.model.scan import Options
from mp2cortex.report.methods import methods


def changed(head, *, options=None, found=None, scan=None, **fields):
    parameters = head.record.parameters | {name: {"value": value} for name, value in (found or {}).items()}
    record = Record(parameters={name: entry for name, entry in parameters.items() if entry["value"] is not None})
    scan = replace(head.scan, **{name: head.gm if value else None for name, value in (scan or {}).items()})
    return replace(head, options=replace(head.options, **(options or {})), record=record, scan=scan, **fields)


MESHES = {"surfaces": {"L": object()}}
LOCAL = {"laminar_gradient": None, "blur_fwhm": None, "laminar_fit": None}
#: (the change, words that it brings, words that it takes away)
CASES = [
    ({"options": {"thickness_smoothing": False}}, "its own streamline", "3.5 mm FWHM"),
    ({"options": {"tissue_means": "global"}, "found": LOCAL}, "global tissue means", "myelin"),
    ({"options": {"tissue_means": "local"}, "found": LOCAL}, None, "Dura"),
    ({"found": {"pv_model": "linear"}}, "linear partial volume", "Bloch"),
    ({"found": {"pv_model": "empirical"}}, "two-signal", "Bloch"),
    ({"found": {"blur_fwhm": None}}, None, "deconvolved"),
    ({"found": {"laminar_fit": "gradient out of range"}}, "held at its limit", None),
    ({"found": {"late_echo_signal": 0.8}}, "late echo", None),
    ({"found": {"time_points": 3}}, "regularised across the time points", None),
    ({"found": {"beta": 0}}, None, "robust combination"),
    ({"scan": {"b1": False}}, "without correction for the transmit", "with correction"),
    ({"scan": {"inv1": False, "inv2": False}}, None, "N4"),
    ({"scan": {"uni": False, "t1w": True}}, "T1-weighted scan", "MP2RAGE"),
    ({"scan": {"mask": True}}, "mask was supplied", "grown"),
    ({"scan": {"labels": True}}, "supplied segmentation", "Markov"),
    ({"scan": {"atlas": True}}, "supplied atlas", "Desikan"),
    ({"t1": None}, None, "T1 was found"),
    ({"volumes": None}, None, "Subcortical"),
    ({"layers": SimpleNamespace(count=7)}, "7 equivolume layers", None),
    (MESHES | {"found": {"regions_from": "sphere"}}, "from which the regions were taken", "volume atlas"),
    (MESHES | {"options": {"csf_skeleton": False}}, "without its CSF skeleton", None),
    (MESHES | {"options": {"surface_thickness": "linked"}}, "its white and pial positions", None),
    (MESHES | {"options": {"surface_thickness": "closest"}}, "closest distances", None),
    (MESHES | {"options": {"surface_fwhm": 12.5}}, "12.5 mm FWHM", None),
    (MESHES | {"parcellations": {"schaefer200": None}}, "Schaefer et al., 2018", None),
]


@pytest.mark.parametrize(("change", "brought", "taken"), CASES, ids=[brought or taken for _, brought, taken in CASES])
def test_an_option_changes_what_is_said(measured_head, change, brought, taken):
    before, after = methods(measured_head), methods(changed(measured_head, **change))
    assert not brought or (brought in after.paragraph and brought not in before.paragraph)
    assert not taken or (taken in before.paragraph and taken not in after.paragraph)
    cited = set(re.findall(r"([^\s(]+) et al\., (\d{4})", after.paragraph))
    assert cited == {re.match(r"(\S+) .*?\((\d{4})\)", reference).groups() for reference in after.references}


def test_a_real_run_on_coarse_voxels_claims_no_laminar_means_and_no_smoothing():
    scan = mc.simulate("MPRAGE", voxel_size=3.0).scan
    smooth, rough = (pipeline.process(scan, Options(surfaces=False, thickness_smoothing=on)) for on in (True, False))
    text = methods(rough).paragraph
    assert ("myelin" in text, "FWHM" in text) == (False, False)
    assert rough.statistics["thickness_sd"][0] > 1.1 * smooth.statistics["thickness_sd"][0]
