import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """The folder of real scans, sidecars and anatomies that the project does not ship."""
    folder = Path(os.environ.get("MP2CORTEX_TEST_DATA", Path(__file__).parents[3] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("no outside test data: set MP2CORTEX_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def simulated_head():
    """A 3 T MP2RAGE head at 1.5 mm, as a Simulation with `scan` and `truth`. It is shared: do not modify it."""
    import mp2cortex

    return mp2cortex.simulate("3T", voxel_size=1.5)


@pytest.fixture(scope="session")
def measured_head(simulated_head):
    """The Measurement of `simulated_head`, without surfaces. It is shared too."""
    from mp2cortex import pipeline
    from mp2cortex.model.scan import Options

    return pipeline.process(simulated_head.scan, Options(surfaces=False))


@pytest.fixture(scope="session")
def sample():
    """A function that interpolates a Volume at world points, among the voxels that have a value."""
    import nibabel as nb
    import numpy as np
    from scipy import ndimage

    def at(volume, points):
        index = nb.affines.apply_affine(np.linalg.inv(volume.affine), points).T
        total, weight = (ndimage.map_coordinates(v, index, order=1) for v in (volume.data, 1.0 * (volume.data > 0)))
        return np.where(weight > 0.1, total / np.maximum(weight, 0.1), np.nan)

    return at
