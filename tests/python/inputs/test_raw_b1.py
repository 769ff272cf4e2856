"""B1+ from Sa2RAGE and AFI, against magnetisation that is stepped pulse by pulse."""

import json

import mp2cortex
import nibabel as nb
import numpy as np
import pytest
from click.testing import CliRunner
from mp2cortex import DataWarning, InputError
from mp2cortex.cli import main
from mp2cortex.cohort.ledger import Entry
from mp2cortex.cohort.planning import plan
from mp2cortex.inputs.discovery import with_folder
from mp2cortex.inputs.given import Inputs
from mp2cortex.inputs.reading import read_scan
from mp2cortex.io import output
from mp2cortex.model.scan import Options
from small_scans import head, mp2rage, nifti, save, scanner

#: The protocol of Eggenschwiler and others, with partial Fourier.
SA2RAGE = {
    "RepetitionTimePreparation": 2.4,
    "InversionTime": [0.058, 1.8],
    "FlipAngle": [4, 11],
    "RepetitionTimeExcitation": 0.0022,
    "NumberShots": [24, 40],
}
AFI = {"FlipAngle": 60, "RepetitionTimeExcitation": [0.02, 0.1]}

#: A grid of 4.5 mm over the ball of `small_scans`.
GRID = nb.affines.from_matvec(np.eye(3) * 4.5, [-48.875, -58.875, -38.875])
PLACE = (np.indices((24,) * 3) - 11.5) / 11
RADIUS = np.linalg.norm(PLACE, axis=0)
INSIDE = RADIUS < 1
#: As at 7 T: bright off the centre, and half as strong at the rim.
FIELD = 0.55 + 0.85 * np.exp(-2 * ((PLACE[0] - 0.1) ** 2 + 0.7 * PLACE[1] ** 2 + (PLACE[2] + 0.15) ** 2))


def sa2rage(b1=FIELD, t1=1.5):
    mz, (before, after), spacing = np.ones_like(b1), SA2RAGE["NumberShots"], SA2RAGE["RepetitionTimeExcitation"]
    for _ in range(12):
        mz, clock, seen = mz * np.cos(np.pi / 2 * b1), 0.0, []
        for delay, angle in zip(SA2RAGE["InversionTime"], np.radians(SA2RAGE["FlipAngle"]), strict=True):
            for shot in range(-before, after):
                mz, clock = 1 + (mz - 1) * np.exp(-(delay + shot * spacing - clock) / t1), delay + shot * spacing
                seen += [mz * np.sin(angle * b1)] * (shot == 0)
                mz = mz * np.cos(angle * b1)
        mz = 1 + (mz - 1) * np.exp(-(2.4 - clock) / t1)
    return 1e4 * INSIDE * np.array(seen)


def afi(b1=FIELD, t1=1.5):
    mz, angle = np.ones_like(b1), np.radians(60) * b1
    for _ in range(150):
        seen = []
        for interval in AFI["RepetitionTimeExcitation"]:
            seen.append(mz * np.sin(angle))
            mz = 1 + (mz * np.cos(angle) - 1) * np.exp(-interval / t1)
    return 1e4 * INSIDE * np.array(seen)


def received(signals, sigma=0.0):
    """With a coil's phase, and complex noise."""
    noise = np.random.default_rng(0).normal(0, sigma, (2, *signals.shape))
    return signals * np.exp(3j * PLACE[0]) + noise[0] + 1j * noise[1]


def error(*images, field=FIELD, **how):
    """In percent of nominal, for each voxel of the head."""
    found = np.asarray(mp2cortex.b1_map(*(nifti(image, GRID) for image in images), **how).dataobj)
    assert not found[~INSIDE].any()
    return 100 * np.abs(found - field)[INSIDE]


def test_afi_in_either_order_and_as_one_image():
    first, second = afi()
    for images in ((first, second), (second, first), (np.stack([first, second], axis=-1),)):
        # The table's step is 0.1 %, and it is interpolated.
        assert error(*images, protocol=AFI).max() < 0.01


def test_sa2rage_with_its_sign_in_every_form():
    signed = sa2rage()
    assert 0.05 < np.mean(signed[0][INSIDE] < 0) < 0.5
    complex_ = received(signed, 1e-3)
    uni = scanner((complex_[0] / complex_[1]).real.clip(-0.5, 0.5))
    magnitudes = np.abs(complex_)
    for images in (signed, complex_, (*magnitudes, *np.angle(complex_)), (*magnitudes, uni)):
        # UNI's 12 bits can give the wrong sign to a ratio under 1e-4.
        assert error(*images, protocol=SA2RAGE).max() < 0.1


@pytest.mark.parametrize("scale", [0.7, 1.0, 1.3, 1.8])
def test_the_sign_of_sa2rage_magnitudes_is_inferred(scale):
    """Wholly below the null of the first signal, across it, and wholly above it."""
    field = scale * (FIELD if scale < 1.5 else 0.5 + FIELD / 4)
    with pytest.warns(DataWarning, match="sign is inferred"):
        errors = error(*np.abs(received(sa2rage(field), 2.0)), protocol=SA2RAGE, field=field)
    # Noise alone gives up to 2 %. A wrong sign gives tens.
    assert np.quantile(errors, 0.99) < 3


def test_bright_fat_does_not_mislead_the_sign():
    scalp, field = RADIUS > 0.88, 0.95 * FIELD
    signals = sa2rage(field, t1=np.where(scalp, 0.35, 1.5)) * np.where(scalp, 4, 1)
    with pytest.warns(DataWarning, match="sign is inferred"):
        errors = error(*np.abs(received(signals, 2.0)), protocol=SA2RAGE, field=field)
    assert np.quantile(errors[~scalp[INSIDE]], 0.99) < 3


def test_magnitudes_without_a_central_peak_are_refused():
    with pytest.raises(InputError, match=r"cannot tell B1\+ above nominal"):
        error(*np.abs(sa2rage(1 + 0.4 * PLACE[0])), protocol=SA2RAGE)


@pytest.mark.parametrize(("signals", "protocol", "limit"), [(sa2rage, SA2RAGE, 3.5), (afi, AFI, 0.5)])
def test_the_assumed_t1_matters_little(signals, protocol, limit):
    """The limits are the figures in docs/methods.md, for WM and GM at 7 T."""
    for t1 in (1.2, 2.0):
        assert error(*signals(t1=t1), protocol=protocol).max() < limit
        assert error(*signals(t1=t1), protocol=protocol, t1=t1).max() < 0.01


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        ({"FlipAngle": 60, "RepetitionTime": 0.02}, "lacks two different RepetitionTimeExcitation"),
        ({"InversionTime": [58, 1800]}, "Sa2RAGE scan lacks RepetitionTimePreparation"),
        (SA2RAGE | {"RepetitionTimeExcitation": 0.0275}, "Sa2RAGE scan is impossible"),
    ],
)
def test_what_the_protocol_lacks_is_named(protocol, message):
    with pytest.raises(InputError, match=message):
        error(*afi(), protocol=protocol)


def save_afi(folder, names=("sub-01_acq-tr1_TB1AFI", "sub-01_acq-tr2_TB1AFI"), times=(0.02, 0.1)):
    return [
        save(folder / f"{name}.nii", signal, GRID, FlipAngle=60, RepetitionTime=time)
        for name, signal, time in zip(names, afi(), times, strict=True)
    ]


def save_sa2rage(folder, name, **keys):
    files = []
    for n, signal in enumerate(received(sa2rage(), 1e-3)):
        own = SA2RAGE | {key: SA2RAGE[key][n] for key in ("InversionTime", "FlipAngle")} | keys
        for part, data in (("mag", np.abs(signal)), ("phase", np.angle(signal))):
            files.append(save(folder / f"{name.format(n=n + 1, part=part)}.nii", data, GRID, **own))
    return files


def test_the_command_writes_a_map_that_b1_takes(tmp_path):
    files = [*map(str, save_afi(tmp_path, times=(0.02, 0.02)))]
    words = ["b1map", *files, "-o", str(tmp_path / "b1.nii.gz")]
    refused = CliRunner().invoke(main, words)
    assert (refused.exit_code, "--repetition-times" in refused.output) == (2, True)
    assert CliRunner().invoke(main, [*words, "--repetition-times", "20,100"]).exit_code == 0
    np.testing.assert_allclose(nb.load(tmp_path / "b1.nii.gz").get_fdata(), 100 * FIELD * INSIDE, atol=0.01)
    assert json.loads((tmp_path / "b1.json").read_text()) == {"Units": "percent"}


@pytest.mark.parametrize(
    "raw",
    [
        save_afi,
        lambda folder: save_afi(folder, ("kp_afib1_v1g_e1", "kp_afib1_v1g_e2")),
        lambda folder: save_sa2rage(folder, "sub-01_flip-{n}_inv-{n}_part-{part}_TB1SRGE"),
        # 128 lines, 6/8, twofold and 32 reference lines are 24 + 40 shots.
        lambda folder: save_sa2rage(
            folder,
            "sa2rage_B1map_invContrast{n}_{part}",
            NumberShots=None,
            BaseResolution=128,
            PartialFourier=0.75,
            ParallelReductionFactorInPlane=2,
            RefLinesPE=32,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*estimating NumberShots as .24, 40.")
def test_folders_and_datasets_compute_the_map_themselves(tmp_path, raw):
    mp2rage(tmp_path / "sub-01/anat")
    files = raw(tmp_path / "sub-01/fmap")
    (task,) = plan(tmp_path, Inputs())
    assert set(task.inputs.b1_raw) == set(files)
    scan = read_scan(with_folder(Inputs(), tmp_path / "sub-01"))
    assert set(map(str, files)) < set(scan.sources.values())
    x, y, z = (np.indices(scan.b1.shape) - 23.5) / 22
    field = 0.55 + 0.85 * np.exp(-2 * ((x - 0.1) ** 2 + 0.7 * y**2 + (z + 0.15) ** 2))
    # Linear interpolation of the coarse map.
    assert np.abs(scan.b1.data - field)[head().labels > 0].max() < 0.01
    assert plan(tmp_path, Inputs(), b1=False)[0].inputs.b1_raw == ()
    own = save(tmp_path / "sub-01/fmap/sub-01_TB1map.nii")
    assert [(task.inputs.b1, task.inputs.b1_raw) for task in plan(tmp_path, Inputs())] == [(own, ())]


def test_raw_images_without_their_timings_are_pointed_out(tmp_path):
    mp2rage(tmp_path, tiny=True)
    save_afi(tmp_path, times=(0.02, 0.02))
    with pytest.warns(DataWarning, match="no B1. map is used.*two different"):
        assert with_folder(Inputs(), tmp_path).b1_raw == ()


def test_a_changed_raw_image_makes_its_scan_due_again(tmp_path):
    mp2rage(tmp_path / "in/sub-01/anat", tiny=True)
    files = save_afi(tmp_path / "in/sub-01/fmap")
    inputs, entry = plan(tmp_path / "in", Inputs())[0].inputs, Entry(tmp_path / "out", "sub-01")
    with output.new_folder(entry.root, overwrite=True, owner=entry.owner) as staging:
        entry.write_fingerprint(staging, inputs, Options())
    assert entry.state(inputs, Options()) == "finished"
    save(files[1], afi()[1] / 2, GRID)
    assert entry.state(inputs, Options()) == "changed"


def test_a_refusal_leaves_every_file_as_it_was(tmp_path, monkeypatch):
    """An output may be an input, the protocol may be the output's sidecar, and an image may be empty."""
    monkeypatch.chdir(tmp_path)
    save_afi(tmp_path, "ab")
    save(tmp_path / "empty.nii", np.zeros(FIELD.shape), GRID)
    save(tmp_path / "uni.nii", np.rint(np.where(INSIDE, 1000 + 2000 * RADIUS, 2048)), GRID)
    (tmp_path / "afi.json").write_text(json.dumps(AFI))
    (tmp_path / "mp2rage.json").write_text(json.dumps(SA2RAGE | {"InversionTime": [0.7, 2.0]}))
    before, t1map = {file: file.read_bytes() for file in tmp_path.iterdir()}, "t1map --protocol mp2rage.json"
    for words, message in {
        "b1map a.nii b.nii --protocol afi.json -o afi.nii": "afi.json is an input",
        "b1map a.nii b.nii -o b.nii.gz": "b.json is an input",
        "b1map a.nii b.nii -o .": "is a folder",
        "b1map a.nii empty.nii --protocol afi.json -o b1.nii": "or empty",
        f"{t1map} --uni uni.nii -o t1.nii --r1 uni.nii": "uni.nii is an input",
        f"{t1map} --uni uni.nii -o t1.hdr --r1 t1.img": "different files",
    }.items():
        done = CliRunner().invoke(main, [*words.split(), "--overwrite"])
        assert done.exit_code == 2 and message in done.output, done.output
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_afi_names_an_image_that_it_does_not_use(tmp_path):
    files = map(str, save_afi(tmp_path, "ab") + save_afi(tmp_path, "cd"))
    done = CliRunner().invoke(main, ["b1map", *files, "-o", str(tmp_path / "b1.nii")])
    assert done.exit_code == 0 and f"not used: {tmp_path / 'd.nii'}" in done.output
