"""What the program spares itself as it starts changes nothing that it reads."""

import subprocess
import sys

import nibabel as nb
import numpy as np
import pydicom
import pytest


def test_a_header_that_holds_dicom_is_read_and_pydicom_still_loads(tmp_path):
    depth = np.broadcast_to(np.arange(12), (8, 8, 12))
    image = nb.Nifti1Image(np.select([depth < 4, depth < 7], [2, 1], 3).astype(np.uint8), np.eye(4))
    header = pydicom.Dataset()
    header.SeriesDescription = "labels"
    image.header.extensions.append(nb.nifti1.Nifti1DicomExtension(2, header))
    nb.save(image, tmp_path / "labels.nii")
    script = (
        "import sys\nfrom mp2cortex.cli import main\n"
        "main(['thickness', '--labels', 'labels.nii', '-o', 'out.nii'], standalone_mode=False)\n"
        "assert 'pydicom' not in sys.modules\nimport mp2cortex.io.dicom_headers"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert np.allclose(nb.load(tmp_path / "out.nii").get_fdata()[4, 4, 4:7], 3, atol=0.01)


@pytest.mark.parametrize("command", ["run", "t1map", "denoise"])
def test_no_command_on_nifti_files_loads_pydicom(tmp_path, command):
    arguments = [command, "--uni", "missing.nii", "--inv1", "missing.nii", "--inv2", "missing.nii", "-o", "out.nii"]
    script = (
        "import sys\nfrom click.testing import CliRunner\nfrom mp2cortex.cli import main\n"
        f"assert 'does not exist' in CliRunner().invoke(main, {arguments}).output\n"
        "assert 'nibabel' in sys.modules and 'pydicom' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_measuring_and_saving_load_none_of_the_slowest_libraries():
    script = (
        "import sys, mp2cortex.api.running, mp2cortex.qc.checks, mp2cortex.derivatives.writing\n"
        "slow = {'scipy.stats', 'scipy.signal', 'scipy.optimize', 'matplotlib.figure', 'dask', 'itk'}\n"
        "assert not (loaded := slow & sys.modules.keys()), loaded"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
