"""Two copies of ITK in one process: imports, threads, forks and interrupts."""

import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import itk
import mp2cortex as mc
import numpy as np
import pytest
from mp2cortex import _core, filters


def python(*parts):
    code = "\n".join(map(textwrap.dedent, parts))
    # The limit only turns a deadlock into a failure.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=600, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_and_help_load_nothing_slow():
    shown = python("""
        import runpy, sys
        import mp2cortex
        sys.argv = ["mp2cortex", "--help"]
        try:
            runpy.run_module("mp2cortex", run_name="__main__")
        except SystemExit as end:
            assert not end.code
        assert not (slow := {"itk", "nibabel", "scipy", "pandas", "matplotlib", "dask"} & set(sys.modules)), slow

        import nibabel, numpy
        image = nibabel.Nifti1Image(numpy.ones((3, 3, 3), "f4"), numpy.eye(4))
        mp2cortex.local_tissue_means(image, image), mp2cortex.filters.T1MapImageFilter
        assert "itk" not in sys.modules
    """)
    assert "t1map" in shown


@pytest.mark.parametrize("order", [1, -1], ids=["itk first", "mp2cortex first"])
def test_both_import_orders_work_before_and_after_a_fork(order):
    python(
        *("import itk; itk.Image[itk.F, 3].New()", "import mp2cortex as mc; from mp2cortex import _core")[::order],
        """
        import multiprocessing
        import numpy as np

        # The itk package's default threader, TBB, can leave a lock held in a forked child. Our copy keeps its default.
        itk.MultiThreaderBase.SetGlobalDefaultThreader(itk.MultiThreaderBase.ThreaderTypeFromString("Platform"))

        def work(seed):
            values = np.random.default_rng(seed).random((20, 20, 40), "f4") + 1
            image = itk.image_from_array(values)
            ours = mc.filters.LocalTissueMeanImageFilter.New(image, image, Radius=1000, NumberOfWorkUnits=2)
            theirs = itk.ExtractImageFilter[type(image), type(image)].New(ours, NumberOfWorkUnits=2)
            theirs.SetExtractionRegion(image.GetLargestPossibleRegion())
            theirs.Update()
            return np.allclose(itk.array_from_image(theirs), values.mean())

        assert work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(work, [1, 2]) == [True, True]
        assert work(3)
        """,
    )


def test_pipelines_on_several_threads_keep_their_results_and_progress_apart(ball):
    def work(process):
        progress = []
        process.AddObserver(itk.ProgressEvent(), lambda: progress.append(process.GetProgress()))
        process.Update()
        return itk.array_from_image(process), progress

    def pipelines():
        return [filters.LocalTissueMeanImageFilter.New(ball.inv1, ball.gm, radius=radius) for radius in (2, 5, 9)] + [
            filters.LaplacianThicknessImageFilter.New(ball.gm, ball.wm)
        ]

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(work, pipelines())), list(map(work, pipelines())))


@pytest.mark.parametrize("lacks", ["__New_orig__", "_SetSelf", "SetPyGenerateOutputInformation"])
def test_an_itk_without_what_the_filters_need_is_named(ball, monkeypatch, lacks):
    image = itk.Image[itk.F, 3]
    monkeypatch.delattr(itk.PyImageFilter[image, image], lacks)
    with pytest.raises(mc.ProcessingError, match=f"itk {itk.__version__}, which lacks PyImageFilter.{lacks}: pip"):
        filters.LocalTissueMeanImageFilter.New()
    # What the message offers instead.
    assert isinstance(mc.local_tissue_means(ball.inv1, ball.gm), image)


def test_the_work_units_are_the_threads_of_the_work(ball, monkeypatch):
    counts, kernel = [], _core.local_means
    monkeypatch.setattr(_core, "local_means", lambda *given: counts.append(_core.threads()) or kernel(*given))
    with mc.threads(3):
        filters.LocalTissueMeanImageFilter.New(ball.inv1, ball.gm).Update()
        filters.LocalTissueMeanImageFilter.New(ball.inv1, ball.gm, NumberOfWorkUnits=5).Update()
        means = filters.LocalTissueMeanImageFilter.New(ball.inv1, ball.gm)
        means.GetMultiThreader().SetNumberOfWorkUnits(4)
        means.Update()
    assert counts == [3, 5, 4]


@pytest.mark.parametrize("lazy", [False, True])
def test_ctrl_c_stops_the_work_from_within(lazy, monkeypatch):
    image = itk.image_from_array(np.ones((256, 256, 64), np.float32))
    kernel, finished = _core.local_means, []

    def interrupted(*given):
        # The timer counts this process's work, so the signal comes early in the kernel however busy the machine is.
        signal.setitimer(signal.ITIMER_PROF, 0.02)
        # If the signal waited for the kernel, this would be appended before Python saw it: no bytecode lies between.
        finished.extend(map(kernel, *zip(given, strict=True)))

    monkeypatch.setattr(_core, "local_means", interrupted)
    previous = signal.signal(signal.SIGPROF, signal.default_int_handler)
    means = filters.LocalTissueMeanImageFilter.New(image, image, radius=200)
    try:
        with pytest.raises(KeyboardInterrupt), mc.threads(1):
            means.Update() if lazy else mc.local_tissue_means(image, image, radius=200)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    assert not finished
    monkeypatch.undo()
    means.SetRadius(1)
    means.Update()
    assert np.all(itk.array_view_from_image(means.GetOutput()) == 1)
