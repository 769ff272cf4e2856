import threading
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace

import mp2cortex as mc
import numpy as np
import pytest
import toy
from mp2cortex.derivatives.stored import Stored
from mp2cortex.model.volume import Volume
from mp2cortex.viewer.server import Server
from mp2cortex.viewer.site import Site


def sagittal(item):
    """Stored as a scanner stores sagittal slices: the axes run backwards, down and to the left."""
    if isinstance(item, Volume):
        return item.oriented_like(np.array([[0, 0, -1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]]))
    if isinstance(item, dict):
        return {key: sagittal(value) for key, value in item.items()}
    if is_dataclass(item):
        return replace(item, **{field.name: sagittal(getattr(item, field.name)) for field in fields(item)})
    return item


@pytest.fixture(scope="session")
def oblique():
    """The toy, 2 mm thick on the left and 4 on the right, turned, shifted, with a flagged patch at its right back."""
    plain = toy.measurement(thickness=(2.0, 4.0), names=toy.AWKWARD_NAMES)
    marked = (plain.regions.data == 4) & (np.arange(plain.regions.shape[2]) > 18)
    flags = np.where(plain.statistics["name"] == toy.AWKWARD_NAMES[4][0], "weak signal", "")
    plain = replace(
        plain, unreliable=plain.regions.with_data(marked.view(np.uint8)), statistics=plain.statistics.assign(flag=flags)
    )
    return sagittal(toy.moved(toy.with_surfaces(plain, thickness=(2.0, 4.0)), toy.rigid((14, -9, 6), (30, -20, 45))))


@pytest.fixture(scope="session")
def folders(oblique, tmp_path_factory):
    root = tmp_path_factory.mktemp("viewed")
    result = mc.Result(oblique)
    result.save(root / "full")
    result.save(root / "slim", slim=True)
    mc.Result(replace(oblique, surfaces={})).save(root / "volumes")
    return root


@pytest.fixture(scope="session")
def serving():
    @contextmanager
    def serve(folder):
        with Server(Site(Stored.at(folder))) as server:
            threading.Thread(target=server.serve_forever, args=(0.02,)).start()
            try:
                yield server
            finally:
                server.shutdown()

    return serve
