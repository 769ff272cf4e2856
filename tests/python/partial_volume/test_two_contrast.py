import json
from contextlib import nullcontext

import itk
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
from bloch_oracle import mp2rage
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.inputs.protocol.pairs import read_pair
from mp2cortex.physics.sequences import SpinEcho
from mp2cortex.simulation.scanner import MP2RAGE

#: T1, T2, proton density. The T1 are not the typical ones, so they must really be estimated.
TISSUES = {"GM": (1.45, 0.11, 0.81), "WM": (0.9, 0.08, 0.69), "CSF": (3.9, 2.0, 1.0)}
SPIN_ECHO = {"RepetitionTime": [0.8, 3.6], "EchoTime": 0.01}
RECOVERY = {"InversionTime": [0.25, 0.9], "RepetitionTime": [4.0, 1.9], "EchoTime": [0.0023, 0.0016]}
#: The first image's null lies between WM and GM, so that its magnitude hides a change of sign.
ACROSS_NULL = {"InversionTime": [0.7, None], "RepetitionTime": [6.0, 1.0], "EchoTime": 0.01}
FLAWS = mc.Protocol(
    cycle_time=5, inversion_times=(0.45, 1.3), flip_angles=(5, 5), echo_spacings=(0.005, 0.005), shots=(64, 64)
)
STEP = 2e-3  # T1 is searched in steps of 0.02 %, which moves a fraction by less than this.


def played(t1, t2, repetition, echo, inversion):
    """The echo after playing the pulses in turn, until the state is steady."""

    def relax(z, seconds):
        return 1 + (z - 1) * np.exp(-seconds / t1)

    z = 1.0
    for _ in range(20):
        if inversion:
            z = relax(-z, inversion)
        signal = z * np.exp(-echo / t2)
        z = relax(-relax(0.0, echo / 2), repetition - (inversion or 0) - echo / 2)
    return signal


def pure_signals(protocol, t1, t2, density):
    if isinstance(protocol, mc.Protocol):
        return density * np.array(mp2rage(t1, protocol))
    times = [np.broadcast_to(protocol.get(key), 2) for key in ("RepetitionTime", "EchoTime", "InversionTime")]
    return density * np.array([played(t1, t2, *image) for image in zip(*times, strict=True)])


def layers(protocol, gain=1.0):
    """Slanted layers of WM, GM and CSF: two signed images, labels, and the true fractions."""
    x, y, _ = np.indices((30, 16, 4))
    depth = x - 0.19 * y
    wm, csf = np.clip(8.5 - depth, 0, 1), np.clip(depth - 17.5, 0, 1)
    fractions = np.array([1 - wm - csf, wm, csf])
    pure = np.array([pure_signals(protocol, *tissue) for tissue in TISSUES.values()])
    first, second = 1000 * gain * np.einsum("t...,ti->i...", fractions, pure)
    return first, second, fractions.argmax(axis=0) + 1, fractions


def image(data):
    return nb.Nifti1Image(np.asarray(data, "f4"), np.diag([-1.0, 1, 2, 1]))


def found(result):
    return np.array([part.get_fdata() for part in (result.gm, result.wm, result.csf)])


@pytest.mark.parametrize("inversion", [None, 0.3])
def test_signals_match_pulses_played_in_turn(inversion):
    t1 = np.array([0.3, 1.0, 4.0])
    np.testing.assert_allclose(SpinEcho(1.5, 0.08, inversion).signal(t1, 0.1), played(t1, 0.1, 1.5, 0.08, inversion))


@pytest.mark.parametrize("form", [np.abs, np.positive], ids=["magnitude", "signed"])
@pytest.mark.parametrize("protocol", [SPIN_ECHO, RECOVERY, ACROSS_NULL, FLAWS], ids=["se", "ir", "null", "flaws"])
def test_fractions_and_t1_are_recovered(protocol, form):
    first, second, labels, fractions = layers(protocol)
    hidden = protocol is ACROSS_NULL and form is np.abs
    with pytest.warns(mc.DataWarning, match="changes sign between GM and WM") if hidden else nullcontext():
        result = mc.two_contrast_partial_volume(image(form(first)), image(form(second)), image(labels), protocol)
    assert result.t1 == pytest.approx({name: tissue[0] for name, tissue in TISSUES.items()}, rel=3e-4)
    np.testing.assert_allclose(found(result), fractions, atol=STEP)


@pytest.mark.parametrize("protocol", [SPIN_ECHO, RECOVERY], ids=["se", "ir"])
def test_a_receive_field_changes_no_fraction(protocol):
    first, second, labels, fractions = layers(protocol, gain=np.linspace(0.8, 1.2, 16)[:, None])
    result = mc.two_contrast_partial_volume(image(abs(first)), image(abs(second)), image(labels), protocol)
    np.testing.assert_allclose(found(result), fractions, atol=STEP)


def test_a_magnitude_near_the_null_of_grey_matter_does_not_turn_it_white(monkeypatch):
    monkeypatch.setitem(TISSUES, "GM", (1.35, 0.11, 0.81))
    protocol = MP2RAGE["3T"]
    first, second, labels, fractions = layers(protocol)
    noise = np.random.default_rng(0).normal(0, second.max() / 30, (2, *first.shape))
    with pytest.warns(mc.DataWarning) as caught:
        result = mc.two_contrast_partial_volume(
            *map(image, (abs(first + noise[0]), second + noise[1], labels)), protocol
        )
    assert any("fits too" in str(warning.message) for warning in caught)
    # With the wrong sign such a voxel reads as mostly WM. Noise alone, cut off at 0, adds 0.05.
    beside_white = (fractions[0] == 1) & (np.roll(labels, 1, axis=0) == 2)
    assert found(result)[1][beside_white].mean() < 0.15


def test_two_gels_mix_far_from_their_boundary():
    share = np.clip(np.linspace(-0.4, 1.4, 90), 0, 1)[:, None, None] * np.ones((1, 9, 1))
    gels = [pure_signals(SPIN_ECHO, t1, 0.05, 1) for t1 in (1.13, 0.903)]
    first, second = (image(share * a + (1 - share) * b) for a, b in zip(*gels, strict=True))
    protocol = SPIN_ECHO | {"T2": {"GM": 50, "wm": 0.05}, "ProtonDensity": {"GM": 1, "WM": 1}}
    result = mc.two_contrast_partial_volume(first, second, image(2 - (share > 0.5)), protocol)
    assert result.t1 == pytest.approx({"GM": 1.13, "WM": 0.903}, rel=3e-4)
    np.testing.assert_allclose(found(result), [share, 1 - share, 0 * share], atol=STEP)


def test_itk_images_come_back_as_such():
    first, second, labels, fractions = layers(SPIN_ECHO)
    inputs = [itk.image_from_array(np.ascontiguousarray(data.T, "f4")) for data in (first, second, labels)]
    result = mc.two_contrast_partial_volume(*inputs, SPIN_ECHO)
    np.testing.assert_allclose(itk.array_from_image(result.gm).T, fractions[0], atol=STEP)


def test_milliseconds_and_text_read_as_seconds():
    assert read_pair({"repetition_time": "800, 3600", "EchoTime": "10 ms"}) == read_pair(SPIN_ECHO)


@pytest.mark.parametrize(
    ("protocol", "cause"),
    [
        ({"EchoTime": 0.01}, "lacks RepetitionTime"),
        ({"RepetitionTime": 2, "EchoTime": 0.01}, "the same times"),
        ({"RepetitionTime": [0.8, 3.6], "EchoTime": 10}, "not within its RepetitionTime"),
        ({"RepetitionTime": [1, 2, 3], "EchoTime": 0.01}, "a list of two"),
        ({"RepetitionTime": [3.6, 0.8], "EchoTime": 0.01}, "in the protocol's order"),
        ({"RepetitionTime": 3, "EchoTime": [0.01, 0.08]}, "hardly depends on T1"),
        (SPIN_ECHO | {"FlipAngle": [5, 5]}, "90 degrees"),
        (SPIN_ECHO | {"T2": {"fat": 0.1}}, "by tissue"),
        (SPIN_ECHO | {"ProtonDensity": {"GM": 81}}, "relative to water"),
        (SPIN_ECHO | {"T1": {"GM": 1, "WM": 1}}, "cannot be told apart"),
    ],
)
def test_wrong_protocols_are_refused(protocol, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.two_contrast_partial_volume(*map(image, layers(SPIN_ECHO)[:3]), protocol)


def test_labels_with_white_and_csf_swapped_are_noticed():
    first, second, labels, _ = layers(SPIN_ECHO)
    with pytest.warns(mc.DataWarning, match="T1 should rise"):
        mc.two_contrast_partial_volume(image(first), image(second), image(labels), SPIN_ECHO, label_order="gm,csf,wm")


def test_the_command(tmp_path):
    first, second, labels, fractions = layers(RECOVERY)
    paths = [tmp_path / name for name in ("sub-7_inv-1_IRT1.nii", "second.nii", "labels.nii")]
    for path, data in zip(paths, (abs(first), abs(second), labels % 3 + 1), strict=True):
        image(data).to_filename(path)
    (tmp_path / "pair.json").write_text(json.dumps(RECOVERY), encoding="utf-16")
    arguments = ["two-contrast", *paths[:2], "--labels", paths[2], "--protocol", tmp_path / "pair.json"]
    arguments = [*map(str, arguments), "-o", str(tmp_path / "out")]

    refused = CliRunner().invoke(main, arguments)
    assert (refused.exit_code, (tmp_path / "out").exists()) == (2, False)
    done = CliRunner().invoke(main, [*arguments, "--label-order", "csf,gm,wm"])
    assert done.exit_code == 0, done.output
    written = nb.load(tmp_path / "out/sub-7_label-GM_probseg.nii.gz")
    np.testing.assert_allclose(written.get_fdata(), fractions[0], atol=STEP)
    np.testing.assert_array_equal(written.affine, image(first).affine)
    assert json.loads((tmp_path / "out/sub-7_tissues.json").read_text())["T1"]["WM"] == pytest.approx(0.9, rel=3e-4)
