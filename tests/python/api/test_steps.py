import json

import bloch_oracle
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
from scipy import ndimage

# T1 in seconds and proton density, at 7 T.
TISSUES = {"gm": (1.9, 0.81), "wm": (1.2, 0.69), "csf": (4.4, 1.0)}
PROTOCOL = mc.Protocol(
    cycle_time=6.0, inversion_times=(0.8, 2.7), flip_angles=(4, 5), echo_spacings=(0.0067, 0.0067), shots=(35, 72)
)


def image(data):
    return nb.Nifti1Image(np.asarray(data, "f4"), np.eye(4))


@pytest.fixture(scope="module")
def ball():
    """The fractions of WM within a shell of GM within CSF."""
    radius = np.linalg.norm(np.indices((44, 44, 44)).T - [21.3, 21.6, 21.9], axis=-1).T
    wm, brain = (np.clip(edge - radius + 0.5, 0, 1) for edge in (11, 16))
    return {"gm": brain - wm, "wm": wm, "csf": 1 - brain}


def labels_of(fractions):
    return image(1 + np.argmax(list(fractions.values()), axis=0))


def mp2rage(fractions, receive=1.0):
    s1, s2 = sum(
        np.multiply.outer(bloch_oracle.mp2rage(t1, PROTOCOL), 1e4 * density * receive * fractions[name])
        for name, (t1, density) in TISSUES.items()
    )
    return image(s1 * s2 / (s1**2 + s2**2)), {"inv1": image(np.abs(s1)), "inv2": image(np.abs(s2))}


@pytest.mark.parametrize("means", ["local", "global"])
def test_bloch_fractions_are_recovered_where_linear_ones_are_not(ball, means):
    uni, magnitudes = mp2rage(ball)
    found = mc.bloch_partial_volume(
        uni, labels_of(ball), PROTOCOL, tissue_means=means, preprocessing=False, **magnitudes
    )
    mixed = (ball["gm"] > 0.05) & (ball["gm"] < 0.95)
    for name, part in found._asdict().items():
        assert np.abs(part.get_fdata() - ball[name])[mixed].mean() < 0.01
    linear = mc.linear_partial_volume(uni, labels_of(ball), tissue_means=means, preprocessing=False)
    assert (linear.gm.get_fdata() - ball["gm"])[mixed].mean() < -0.05


def test_no_receive_field_changes_a_bloch_fraction(ball):
    random = np.random.default_rng(0)
    noisy = {name: part + random.normal(0, 0.03, part.shape) for name, part in ball.items()}
    results = []
    for receive in (1.0, random.uniform(0.4, 2.5, ball["gm"].shape)):
        uni, magnitudes = mp2rage(noisy, receive)
        found = mc.bloch_partial_volume(uni, labels_of(ball), PROTOCOL, preprocessing=False, **magnitudes)
        results.append(found.gm.get_fdata())
    # The classifier's table has steps of 0.002.
    np.testing.assert_allclose(*results, atol=0.005)


def test_linear_fractions_and_the_ratio_of_a_linear_image(ball):
    t1w = image(300 * ball["gm"] + 400 * ball["wm"] + 100 * ball["csf"])
    found = mc.linear_partial_volume(t1w, labels_of(ball), preprocessing=False)
    assert np.abs(found.gm.get_fdata() - ball["gm"]).max() < 0.04
    np.testing.assert_allclose(sum(part.get_fdata() for part in found), 1, atol=1e-6)
    np.testing.assert_allclose(mc.gray_white_ratio(t1w, labels_of(ball)).get_fdata(), 0.75, atol=0.01)


def test_the_ratio_of_uni_is_the_same_on_both_scales(ball):
    uni, _ = mp2rage(ball)
    scaled = (uni.get_fdata() + 0.5) * 4095
    expected = scaled[ball["gm"] == 1].mean() / scaled[ball["wm"] == 1].mean()
    for given in (uni, image(scaled)):
        np.testing.assert_allclose(mc.gray_white_ratio(given, labels_of(ball)).get_fdata(), expected, atol=0.01)


@pytest.mark.parametrize("form", ["file", "dict", "sidecar"])
def test_a_protocol_is_a_file_a_dict_or_a_sidecar(ball, form, tmp_path):
    uni, magnitudes = mp2rage(ball)
    nb.save(uni, tmp_path / "uni.nii")
    file = tmp_path / ("uni.json" if form == "sidecar" else "protocol.json")
    file.write_text(json.dumps(PROTOCOL.to_bids()))
    found, expected = (
        mc.bloch_partial_volume(tmp_path / "uni.nii", labels_of(ball), protocol, preprocessing=False, **magnitudes).gm
        for protocol in ({"file": file, "dict": PROTOCOL.to_bids(), "sidecar": None}[form], PROTOCOL)
    )
    np.testing.assert_array_equal(found.get_fdata(), expected.get_fdata())


@pytest.mark.parametrize("nucleus", [False, True])
def test_classes_in_the_order_of_ants_are_refused_unless_it_is_named(ball, nucleus):
    t1w, ours = image(300 * ball["gm"] + 400 * ball["wm"] + 100 * ball["csf"]), labels_of(ball).get_fdata().astype(int)
    theirs = np.array([0, 2, 3, 1])[ours]
    if nucleus:
        ours[21, 21, 21], theirs[21, 21, 21] = 1, 4
    with pytest.raises(mc.InputError, match=r"does not lie between.*label_order="):
        mc.linear_partial_volume(t1w, image(theirs))
    found = mc.linear_partial_volume(t1w, image(theirs), label_order="ants")
    np.testing.assert_array_equal(found.gm.get_fdata(), mc.linear_partial_volume(t1w, image(ours)).gm.get_fdata())


@pytest.mark.filterwarnings("ignore:without INV2", "ignore:the tissue means are of all")
def test_wrong_arguments_are_named(ball):
    uni, _ = mp2rage(ball)
    with pytest.raises(mc.InputError, match="labels up to 9"):
        mc.bloch_partial_volume(uni, image(3 * labels_of(ball).get_fdata()), PROTOCOL)
    with pytest.raises(mc.InputError, match="found no CSF"):
        mc.linear_partial_volume(uni, image(labels_of(ball).get_fdata() % 3))
    with pytest.raises(mc.InputError, match="laminar, local, global"):
        mc.linear_partial_volume(uni, labels_of(ball), tissue_means="near")
    with pytest.raises(mc.InputError, match="needs a whole brain"):
        mc.brain_mask(image(ball["wm"]))


def test_the_real_slice_is_classified_as_its_reference_t1_says(outside_data):
    folder = outside_data / "real/mp2rage-7T-slice"
    uni, inv1, inv2, reference = (
        nb.load(folder / f"{name}.nii.gz") for name in ("uni", "inv1", "inv2", "reference-t1")
    )
    parts, _ = ndimage.label(ndimage.binary_opening(inv2.get_fdata()[..., 0] > 300, iterations=4))
    brain = ndimage.binary_fill_holes(parts == np.bincount(parts[parts > 0]).argmax())[..., None]
    classes = mc.segment(uni, mask=nb.Nifti1Image(brain.astype("u1"), uni.affine), inv1=inv1, inv2=inv2)
    protocol = mc.Protocol.from_json(folder / "protocol.json")
    gm, wm, csf = (part.get_fdata() for part in mc.bloch_partial_volume(uni, classes, protocol, inv1=inv1, inv2=inv2))
    t1, labels = reference.get_fdata(), np.asarray(classes.dataobj)

    assert np.array_equal(labels > 0, brain)
    # At 7 T, WM has about 1.2 s and GM about 1.9 s.
    assert 1.1 < np.median(t1[labels == 2]) < 1.35 < np.median(t1[labels == 5]) < 1.7 < np.median(t1[labels == 1]) < 2.1
    assert wm[brain & (t1 < 1.25)].mean() > 0.9
    assert gm[brain & (t1 > 1.75) & (t1 < 2.0)].mean() > 0.85
    past_the_fold = ndimage.binary_erosion((brain & (inv1.get_fdata() > 1.2 * inv2.get_fdata()))[..., 0])
    assert past_the_fold.sum() > 100
    assert csf[past_the_fold].mean() > 0.9
