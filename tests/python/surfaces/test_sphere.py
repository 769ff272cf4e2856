import numpy as np
from mp2cortex import _core
from mp2cortex.surfaces import fsaverage


def test_a_sliver_in_the_sphere_is_opened_and_stops_no_warp():
    template = fsaverage.load("L")
    faces, sphere = template.faces, template.meshes["sphere"] / fsaverage.RADIUS
    a, b, c = faces[1000]
    sphere[a] = (sphere[b] + sphere[c]) / np.linalg.norm(sphere[b] + sphere[c])
    found = _core.Mesh(faces, len(sphere)).shifted(sphere, np.zeros_like(sphere))
    assert found is not None
    # An ordinary triangle has 1e-3.
    assert np.linalg.det(found[faces].astype(float)).min() > 1e-5
    others = np.setdiff1d(np.arange(len(sphere)), [a, b, c])
    np.testing.assert_allclose(found[others], sphere[others], atol=1e-3)
