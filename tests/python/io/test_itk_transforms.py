"""Transforms that ITK wrote, against what ITK makes of them; and those that are wrong."""

import itk
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
import toy
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.io import images, itk_images
from mp2cortex.io.itk_transforms import read_transform
from mp2cortex.model.volume import LPS_TO_RAS, Volume
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

FLIP = np.array([-1, -1, 1])
POINTS = np.random.default_rng(0).uniform(-25, 25, (200, 3))
MATRIX = [0.99, 0.1, 0.02, -0.11, 1.02, 0.05, -0.03, -0.06, 0.97]
CENTRE = [7.0, -11.0, 5.0]
#: class -> parameters and fixed parameters
LINEAR = {
    "affine": (lambda: itk.AffineTransform[itk.D, 3], [*MATRIX, 2, -3, 1.5], CENTRE),
    "euler": (lambda: itk.Euler3DTransform[itk.D], [0.1, -0.2, 0.3, 2, -3, 1.5], [*CENTRE, 0]),
    "euler zyx": (lambda: itk.Euler3DTransform[itk.D], [0.1, -0.2, 0.3, 2, -3, 1.5], [*CENTRE, 1]),
    "versor": (lambda: itk.VersorRigid3DTransform[itk.D], [0.1, -0.2, 0.05, 2, -3, 1.5], CENTRE),
    "similarity": (lambda: itk.Similarity3DTransform[itk.D], [0.1, -0.2, 0.05, 2, -3, 1.5, 1.1], CENTRE),
    "translation": (lambda: itk.TranslationTransform[itk.D, 3], [2, -3, 1.5], []),
}


def linear(name):
    kind, parameters, fixed = LINEAR[name]
    transform = kind().New()
    for values, setter in ((fixed, transform.SetFixedParameters), (parameters, transform.SetParameters)):
        held = itk.OptimizerParameters[itk.D](len(values))
        for place, value in enumerate(values):
            held[place] = value
        setter(held)
    return transform


def field():
    """A smooth field on an oblique grid that holds only some of the points."""
    vectors = 20 * ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(12, 13, 22, 3)), (2, 2, 2, 0))
    image = itk.Image[itk.Vector[itk.D, 3], 3].New()
    image.SetRegions(vectors.shape[2::-1])
    image.Allocate()
    itk.array_view_from_image(image)[:] = vectors
    image.SetSpacing([4.0, 3.5, 3.8])
    image.SetOrigin([-40.0, -22.0, -20.0])
    image.SetDirection(itk.matrix_from_array(toy.rigid([2, 0, 3], [0, 0, 0])[:3, :3].copy()))
    transform = itk.DisplacementFieldTransform[itk.D, 3].New()
    transform.SetDisplacementField(image)
    return transform, image


def composite(*members):
    whole = itk.CompositeTransform[itk.D, 3].New()
    for member in members:
        whole.AddTransform(member)
    return whole


def saved(transform, path):
    itk.transformwrite([transform], str(path))
    return path


def assert_same(files, transform):
    theirs = np.array([transform.TransformPoint((point * FLIP).tolist()) for point in POINTS]) * FLIP
    # Fields are held in single precision, and a place in them is rounded to a thousandth of a voxel.
    np.testing.assert_allclose(read_transform(files)(POINTS), theirs, atol=2e-3)


def as_text(ras, path, kind="MatrixOffsetTransformBase_double_3_3"):
    """As ITK-SNAP and fMRIPrep write an affine."""
    lps = LPS_TO_RAS @ ras @ LPS_TO_RAS
    numbers = " ".join(map(str, [*lps[:3, :3].ravel(), *lps[:3, 3]]))
    lines = "#Insight Transform File V1.0", "#Transform 0", f"Transform: {kind}", f"Parameters: {numbers}"
    path.write_text("\n".join([*lines, "FixedParameters: 0 0 0\n"]))
    return path


@pytest.mark.parametrize("extension", ["txt", "mat", "h5"])
@pytest.mark.parametrize("name", LINEAR)
def test_linear_transforms_move_points_as_in_itk(name, extension, tmp_path):
    file = saved(transform := linear(name), tmp_path / f"a.{extension}")
    assert_same([file], transform)
    np.testing.assert_allclose(read_transform([file, f"[{file},1]"])(POINTS), POINTS, atol=1e-9)


def test_composites_and_chains_have_the_order_of_ants(tmp_path):
    (warp, vectors), affine = field(), linear("affine")
    # antsRegistration adds the affine first, and its warp is the first -t of antsApplyTransforms.
    whole = composite(affine, warp)
    assert_same([saved(whole, tmp_path / "Composite.h5")], whole)
    # The wheels of ITK write no vectors of double precision.
    single = itk.image_from_array(itk.array_view_from_image(vectors).astype(np.float32), is_vector=True)
    single.CopyInformation(vectors)
    itk.imwrite(single, str(tmp_path / "1Warp.nii.gz"))
    assert_same([tmp_path / "1Warp.nii.gz", saved(affine, tmp_path / "0GenericAffine.mat")], whole)
    # To save space, a field may be stored as scaled integers.
    nb.save(nb.load(tmp_path / "1Warp.nii.gz"), tmp_path / "short.nii", dtype=np.int16)
    assert_same([tmp_path / "short.nii"], warp)
    with pytest.raises(mc.InputError, match="not inverted here"):
        read_transform([f"[{tmp_path / '1Warp.nii.gz'},1]"])
    both = composite(linear("euler"), affine)
    assert_same([saved(both, tmp_path / "both.txt")], both)


@pytest.fixture(scope="module")
def head():
    return toy.measurement(voxel=1.0)


def profile(head, sample, transform=None):
    return mc.cortical_layers(head.gm, head.wm, sample=sample, transform=transform).profiles


def test_profiles_are_those_of_the_image_that_itk_resamples(head, tmp_path):
    whole = composite(linear("affine"), field()[0])
    grid = Volume(np.zeros((110, 64, 20), np.float32), from_matvec(np.eye(3) * 0.8, [-44, -25, -5]))
    slab = grid.with_data(np.random.default_rng(0).normal(100, 10, grid.shape).astype(np.float32))
    on_anatomy = itk.resample_image_filter(
        itk_images.pack(slab),
        transform=whole,
        reference_image=itk_images.pack(head.gm),
        use_reference_image=True,
        default_pixel_value=np.nan,
    )
    with pytest.warns(mc.DataWarning, match="does not show the cortex"):
        ours = profile(head, slab, saved(whole, tmp_path / "a.h5"))
    assert 0.3 < ours["coverage"].min() < 0.7
    pd.testing.assert_frame_equal(ours, profile(head, on_anatomy), rtol=1e-4)


def test_a_series_may_be_an_itk_image(head):
    series = itk.image_from_array(np.float32(np.ones((3, 9, 9, 9)) * np.reshape([5, 7, 6], (3, 1, 1, 1))))
    series.SetSpacing([3, 3, 3, 1.5])
    found = mc.cortical_layers(head.gm, head.wm, sample=series)
    assert found.time_courses["image1"]["cortex_layer2"].tolist() == pytest.approx([5, 7, 6])
    assert found.repetition_times == {"image1": 1.5}


def test_the_wrong_direction_is_refused(head, tmp_path):
    pose = toy.rigid([2, -1, 3], [1, -0.5, 1])
    noise = np.random.default_rng(0).normal(0, 30, (*head.gm.shape, 4))
    data = np.float32((400 * head.wm.data + 450 * head.gm.data + 600 * head.csf.data)[..., None] + noise)
    files = {name: tmp_path / f"{name}.nii" for name in ("gm", "wm", "moved", "aligned")}
    for name in ("gm", "wm"):
        nb.save(images.like(getattr(head, name), None), files[name])
    nb.save(nb.Nifti1Image(data, pose @ head.gm.affine), files["moved"])
    nb.save(nb.Nifti1Image(data, head.gm.affine), files["aligned"])
    right = as_text(pose, tmp_path / "right.txt")
    wrong = as_text(np.linalg.inv(pose), tmp_path / "wrong.txt", "AffineTransform_float_3_3")
    np.testing.assert_allclose(read_transform([right])(POINTS), apply_affine(pose, POINTS))

    def command(sample, *transform):
        words = ["layers", "--gm", files["gm"], "--wm", files["wm"], "--sample", files[sample], "--transform"]
        return CliRunner().invoke(main, list(map(str, [*words, *transform, "-o", tmp_path / "out", "--overwrite"])))

    for sample, transform, cause in (("moved", wrong, "with the inverse of"), ("aligned", right, "without")):
        done = command(sample, transform)
        assert done.exit_code == 2 and f"fits the cortex better {cause}" in done.output
    expected = profile(head, files["aligned"])["mean"]
    for transform in (right, f"[{wrong},1]"):
        assert "Warning" not in command("moved", transform).output
        found = pd.read_csv(next(tmp_path.glob("out/*_profiles.tsv")), sep="\t")
        np.testing.assert_allclose(found["mean"], expected, rtol=1e-5)
    each = profile(head, [files["aligned"], files["moved"]], {"moved": right})
    np.testing.assert_allclose(each["mean"], np.tile(expected, 2), rtol=1e-5)
    with pytest.raises(mc.InputError, match="applied in turn to each image"):
        profile(head, [files["aligned"], files["moved"]], [right, wrong])
    far = as_text(toy.rigid([0, 0, 0], [0, 0, 200]), tmp_path / "far.txt")
    with pytest.raises(mc.InputError, match=r"no value in the cortex.*wrong way round"):
        profile(head, nb.Nifti1Image(np.float32(noise[..., 0]), head.gm.affine), far)


AFFINE = "Transform: AffineTransform_double_3_3\nParameters: 1 0 0 0 1 0 0 0 1 0 0 0\nFixedParameters: 0 0 0\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("flirt.mat", "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n", "Convert a matrix of FSL"),
        ("motion.txt", AFFINE * 3, "3 separate transforms"),
        ("short.txt", AFFINE.replace("0 0 0\nF", "0\nF"), "damaged"),
        ("centre.txt", AFFINE.replace("FixedParameters: 0 0 0\n", ""), "damaged"),
        ("nan.txt", AFFINE.replace(": 1", ": nan"), "no numbers"),
        ("flat.txt", AFFINE.replace(": 1", ": 0"), "flattens space"),
        ("spline.txt", AFFINE.replace("Affine", "BSpline"), "BSplineTransform_double_3_3, which is not read"),
        ("plane.txt", AFFINE.replace("3_3", "2_2"), "2_2, which is not read"),
        ("cut.mat", "\0\0\0\0\x0c", "damaged"),
        ("absent.txt", None, "does not exist"),
        ("fnirt.nii", nb.Nifti1Image(np.zeros((2, 2, 2, 3), "f4"), np.eye(4)), "no displacement field as ANTs"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, message):
    if isinstance(content, str):
        (tmp_path / name).write_text(content)
    elif content is not None:
        nb.save(content, tmp_path / name)
    with pytest.raises(mc.InputError, match=message):
        read_transform([tmp_path / name])
