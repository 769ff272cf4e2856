"""Work on several threads keeps its order and its errors."""

import sys
import time
import warnings

import pytest
from mp2cortex import _core
from mp2cortex.base.errors import DataWarning
from mp2cortex.base.execution import beside, each, load_modules, silenced, threads, warn


@pytest.mark.parametrize("count", [1, 3])
def test_each_item_gets_one_thread_and_keeps_its_place(count):
    def work(item):
        time.sleep((5 - item) / 500)
        return item, _core.threads()

    with threads(count):
        assert each(work, range(5)) == [(item, 1) for item in range(5)]
        assert _core.threads() == count


@pytest.mark.parametrize("count", [1, 3])
def test_the_error_of_the_first_item_that_fails_is_raised(count):
    with threads(count), pytest.raises(ValueError, match="first"):
        each(int, ["1", "first", "second"])


@pytest.mark.parametrize("silence", [False, True])
def test_a_library_that_loads_meanwhile_takes_no_warning_away(tmp_path, monkeypatch, silence):
    name = f"slow_library_{silence}"
    (tmp_path / f"{name}.py").write_text(
        "import time, warnings\nwith warnings.catch_warnings():\n"
        "    warnings.simplefilter('ignore')\n    started = True\n    time.sleep(0.1)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with warnings.catch_warnings(record=True) as given, threads(2):
        warnings.simplefilter("always")
        with beside(lambda: load_modules(name)) as loaded:
            while not hasattr(sys.modules.get(name), "started"):
                time.sleep(0.001)
            if silence:
                with silenced(DataWarning):
                    warn("unwanted")
                    loaded()
            warn("wanted")
    assert [str(warning.message) for warning in given] == ["wanted"]
