"""Writing a result keeps to the number of threads that was asked for."""

import mp2cortex as mc
import pytest
from mp2cortex import _core
from mp2cortex.io import transforms


@pytest.mark.parametrize("count", [1, 3])
def test_the_transforms_are_written_with_the_callers_threads(measured_head, tmp_path, monkeypatch, count):
    seen, write = [], transforms.write_to_template

    def recorded(*arguments):
        seen.append(_core.threads())
        write(*arguments)

    monkeypatch.setattr(transforms, "write_to_template", recorded)
    with mc.threads(count):
        mc.Result(measured_head).save(tmp_path / "out", slim=True)
    assert seen == [count]
