import asyncio
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import time
from contextlib import closing, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path

import dask
import psutil
import pytest
import stand_in_jobs
from distributed import LocalCluster, Security
from distributed.comm import connect
from mp2cortex import DataWarning, InputError
from mp2cortex.cohort import cluster, fingerprint
from mp2cortex.cohort.earlier import keep_result
from mp2cortex.cohort.ledger import Entry
from mp2cortex.cohort.participants import run_participants
from mp2cortex.cohort.planning import plan, with_edits
from mp2cortex.inputs.given import Inputs
from mp2cortex.model.scan import Options
from small_scans import dataset, save, visible

#: Seconds after which a wait has certainly failed. Nothing is expected to take that long.
PATIENCE = 120
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(stand_in_jobs.__file__).parent), *sys.path])}
# Idle workers would otherwise keep a tenth of a core busy.
ENVIRONMENT |= {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False", "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s"}


def wait_for(condition):
    end = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.05)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A scheduler and two workers, each started as a user would, on loopback and with TLS."""
    folder, keys = tmp_path_factory.mktemp("dask"), Security.temporary()
    parts = {"CA_FILE": keys.tls_ca_file}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        parts |= {f"{role}__CERT": keys.tls_client_cert, f"{role}__KEY": keys.tls_client_key}
    secrets = {f"DASK_DISTRIBUTED__COMM__TLS__{name}": text for name, text in parts.items()}
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
        "--protocol",
        "tls",
    ]
    worker = ["worker", "--nthreads", "1", "--no-nanny", "--local-directory", "."]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words, *common], cwd=folder, env=ENVIRONMENT | secrets)
        for words in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        wait_for(lambda: (folder / "s.json").exists() and (folder / "s.json").read_text().endswith("}"))
        address = json.loads((folder / "s.json").read_text())["address"]
        with pytest.raises(InputError, match="needs TLS keys"), cluster.remote_client(address):
            pass
        with dask.config.set({name[5:].lower().replace("__", "."): text for name, text in secrets.items()}):
            with cluster.remote_client(address) as client:
                client.wait_for_workers(2, timeout=PATIENCE)
            yield address
    finally:
        for process in processes:
            process.kill()
            process.wait()


def outcomes(root, out, options=None, **how):
    found = run_participants(plan(root, Inputs()), out, options or Options(), job=stand_in_jobs.job, **how)
    return {outcome.prefix.removeprefix("sub-"): outcome for outcome in found}


def having(status, found):
    return sorted(subject for subject, outcome in found.items() if outcome.status == status)


def attempts(root, subject):
    log = root / f"sub-{subject}/anat/attempts.log"
    return log.read_text().split() if log.exists() else []


def whole(*subjects):
    names = [f"sub-{s}/anat/sub-{s}_{part}.txt" for s in subjects for part in ("first", "second")]
    return sorted(["dataset_description.json", *names])


def test_bad_scans_do_not_stop_the_rest(tmp_path, scheduler):
    root = dataset(tmp_path / "in", "a", "bad", "bug", "doubt", "lost", "raw", "z")
    raw = save(tmp_path / "out/sub-raw/anat/sub-raw_T1map.nii")
    (root / "sub-lost/anat/sub-lost_UNIT1.nii").unlink()
    found = outcomes(root, tmp_path / "out", scheduler=scheduler)
    assert having("failed", found) == ["bad", "bug", "lost", "raw"]
    assert ("in the way" in found["raw"].message, attempts(root, "raw")) == (True, [])
    raw.unlink()
    assert (found["bad"].message, found["bug"].message) == ("not a head", "ZeroDivisionError: by zero")
    assert found["doubt"].warnings == ["a doubt"]
    assert visible(tmp_path / "out") == whole("a", "doubt", "z")
    workers = {process for subject in found for process in attempts(root, subject)}
    assert len(workers - {str(os.getpid())}) == 2


def test_a_second_run_redoes_only_what_has_changed(tmp_path, scheduler):
    subjects = ["deleted", "field", "image", "same", "sidecar", "touched", "unread"]
    root, out = dataset(tmp_path / "in", *subjects), tmp_path / "out"
    assert having("done", outcomes(root, out, scheduler=scheduler)) == subjects
    assert having("skipped", outcomes(root, out)) == subjects

    image = root / "sub-image/anat/sub-image_inv-2_MP2RAGE.nii"
    status = image.stat()
    image.write_bytes(image.read_bytes()[:-1] + b"\1")
    os.utime(image, ns=(status.st_atime_ns, status.st_mtime_ns))
    (root / "sub-sidecar/sub-sidecar_MP2RAGE.json").write_text('{"InversionEfficiency": 0.9}')
    (root / "sub-unread/sub-unread_MP2RAGE.json").write_text('{"InstitutionName": "a", "AcquisitionTime": "9:00:00"}')
    (root / "sub-touched/anat/sub-touched_UNIT1.nii").touch()
    save(root / "sub-field/fmap/sub-field_TB1map.nii")
    (out / "sub-deleted/anat/sub-deleted_first.txt").unlink()
    (out / "sub-image/anat/notes.txt").write_text("mine")
    (out / ".bidsignore").write_text("notes.txt\n")
    assert having("skipped", outcomes(root, out, scheduler=scheduler)) == ["same", "touched", "unread"]
    assert (out / "sub-image/anat/notes.txt").exists()
    assert {"notes.txt", "*_report.html"} <= set((out / ".bidsignore").read_text().split())

    root, out = (shutil.copytree(folder, tmp_path / "moved" / folder.name) for folder in (root, out))
    assert having("skipped", outcomes(root, out)) == subjects
    assert having("done", outcomes(root, out, scheduler=scheduler, overwrite=True)) == subjects
    assert having("done", outcomes(root, out, Options(tissue_means="global"), scheduler=scheduler)) == subjects
    assert (out / "sub-same/anat/sub-same_first.txt").read_text() == "global"


def test_without_overwrite_a_replaced_result_is_kept_with_its_edits(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "a"), tmp_path / "out"
    outcomes(root, out, scheduler=scheduler)
    (out / "sub-a/anat/sub-a_second.txt").write_text("edited in place")
    (first,) = outcomes(root, out, Options(tissue_means="global"), scheduler=scheduler)["a"].kept
    (out / "sub-a/anat/sub-a_second.txt").unlink()
    (second,) = outcomes(root, out, Options(tissue_means="global"), scheduler=scheduler)["a"].kept
    assert [file.read_text() for file in sorted(first.rglob("*.txt"))] == ["laminar", "edited in place"]
    assert [file.read_text() for file in second.rglob("*.txt")] == ["global"]
    assert outcomes(root, out, scheduler=scheduler, overwrite=True)["a"].kept == []


def test_a_slim_output_keeps_no_full_result_and_no_path(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "a"), tmp_path / "out"
    outcomes(root, out, scheduler=scheduler)
    (out / "sub-a/anat/sub-a_provenance.json").write_text('{"format_version": 1, "options": {}}')
    assert str(out) in outcomes(root, out, Options(slim=True), scheduler=scheduler)["a"].message
    assert not (out / "sourcedata").exists()
    assert not any(tmp_path.name in file.read_text() for file in out.rglob("*") if file.is_file())


def test_a_slim_result_is_not_named_after_an_exported_folder(tmp_path):
    save(tmp_path / "in/DOE_JANE/t1_mprage.nii")
    with pytest.raises(InputError, match="sub-DOEJANE, which may be the patient's name"):
        outcomes(tmp_path / "in", tmp_path / "out", Options(slim=True))
    assert not (tmp_path / "out").exists()


def test_every_key_that_a_measurement_reads_is_in_the_fingerprint():
    """Discovery only chooses files."""
    package = Path(fingerprint.__file__).parents[1]
    choosing = {"discovery"}
    source = "".join(file.read_text() for file in package.glob("inputs/**/*.py") if not choosing & set(file.parts))
    calls = re.findall(r"\b(?:words|values\.get|keys\.get|merged\.get|first|stated)\(([^()]*)\)", source)
    keys = {key.lower() for call in calls for key in re.findall(r"[\"'](\w+)[\"']", call)}
    assert len(keys) > 20 and keys <= fingerprint.SIDECAR_KEYS


def test_edits_are_found_behind_links_and_two_of_a_kind_fail_one_scan(tmp_path):
    root, edits = dataset(tmp_path / "in", "a", "b"), tmp_path / "edits"
    for name in ("edits/sub-b_dseg.nii", "edits/sub-b_dseg.nii.gz", "elsewhere/sub-a_dseg.nii"):
        save(tmp_path / name)
    (edits / "linked").symlink_to(tmp_path / "elsewhere")
    (edits / "up").symlink_to(tmp_path)
    first, second = with_edits(plan(root, Inputs()), edits, tmp_path / "out")
    assert (first.inputs.labels, first.found.problem) == (edits / "linked/sub-a_dseg.nii", None)
    assert "both the labels of sub-b" in second.found.problem


def test_a_label_keeps_its_plus(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "a+b"), tmp_path / "out"
    assert having("done", outcomes(root, out, scheduler=scheduler)) == ["a+b"]
    assert visible(out) == whole("a+b")


def as_if_by(version, out, subject):
    """Make a stand-in's result that of another version, with a number of its own."""
    file = out / f".mp2cortex-scans/sub-{subject}.inputs"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": version}))
    (out / f"sub-{subject}/anat/sub-{subject}_second.txt").write_text(f"published with {version}")


def test_results_of_another_version_are_kept_when_they_are_replaced(tmp_path, scheduler):
    subjects = ["failing", "partial", "same", "whole", "wild"]
    root, out = dataset(tmp_path / "in", *subjects), tmp_path / "out"
    earlier = out / "sourcedata/earlier-versions"
    outcomes(root, out, scheduler=scheduler)
    for subject in ("failing", "partial", "whole"):
        as_if_by("0.0.1", out, subject)
    as_if_by("../x", out, "wild")
    (out / "sub-partial/anat/sub-partial_first.txt").unlink()
    (root / "sub-failing/anat/full").touch()

    found = outcomes(root, out, scheduler=scheduler)
    assert (having("skipped", found), having("failed", found)) == (["same"], ["failing"])
    assert (found["whole"].kept, found["wild"].kept) == ([earlier / "0.0.1"], [earlier / "_._x"])
    assert {name: (earlier / name).read_text() for name in visible(earlier) if "second" in name} == {
        "0.0.1/sub-partial/anat/sub-partial_second.txt": "published with 0.0.1",
        "0.0.1/sub-whole/anat/sub-whole_second.txt": "published with 0.0.1",
        "_._x/sub-wild/anat/sub-wild_second.txt": "published with ../x",
    }
    assert (out / "sub-whole/anat/sub-whole_second.txt").read_text() == "whole"
    assert (out / "sub-failing/anat/sub-failing_second.txt").read_text() == "published with 0.0.1"

    # Back to that version and forward again, with --overwrite. This version's own results are just replaced.
    as_if_by("0.0.1", out, "whole")
    (out / "sub-whole/anat/sub-whole_second.txt").write_text("measured later")
    found = outcomes(root, out, scheduler=scheduler, overwrite=True)
    assert {subject: one.kept for subject, one in found.items() if one.kept} == {"whole": [earlier / "0.0.1-2"]}
    texts = [(earlier / name / "sub-whole/anat/sub-whole_second.txt").read_text() for name in ("0.0.1", "0.0.1-2")]
    assert texts == ["published with 0.0.1", "measured later"]


def test_a_result_that_cannot_be_kept_is_not_replaced(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "a"), tmp_path / "out"
    outcomes(root, out, scheduler=scheduler)
    as_if_by("0.0.1", out, "a")
    (out / "sourcedata").touch()
    assert "sourcedata is not a folder" in outcomes(root, out, scheduler=scheduler)["a"].message
    assert (out / "sub-a/anat/sub-a_second.txt").read_text() == "published with 0.0.1"


def test_keeping_works_without_hard_links_and_again_after_a_stop(tmp_path, scheduler, monkeypatch):
    def unsupported(*_):
        raise OSError("Operation not supported")

    out = tmp_path / "out"
    outcomes(dataset(tmp_path / "in", "a"), out, scheduler=scheduler)
    as_if_by("0.0.1", out, "a")
    monkeypatch.setattr(Path, "hardlink_to", unsupported)
    first, second = (keep_result(Entry(out, "sub-a"), overwrite=False) for _ in range(2))
    assert first == second
    assert (first / "sub-a/anat/sub-a_second.txt").read_text() == "published with 0.0.1"


def test_a_scheduler_without_the_package_is_refused_before_anything_is_written(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "_PACKAGE", "a package that is not installed")
    with pytest.raises(InputError, match=r"scheduler .* lacks"):
        outcomes(dataset(tmp_path / "in", "a"), tmp_path / "out", scheduler=scheduler)
    assert not (tmp_path / "out").exists()


def test_a_full_disk_leaves_no_half_result_and_keeps_the_earlier_one(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "old"), tmp_path / "out"
    outcomes(root, out, scheduler=scheduler)
    dataset(root, "new")
    for subject in ("old", "new"):
        (root / f"sub-{subject}/anat/full").touch()
    found = outcomes(root, out, Options(tissue_means="global"), scheduler=scheduler)
    assert all("No space left" in outcome.message for outcome in found.values())
    assert visible(out) == whole("old")
    assert (out / "sub-old/anat/sub-old_first.txt").read_text() == "laminar"
    assert not list(out.glob(".*partial*"))


def test_the_local_cluster_stays_on_loopback_and_survives_killed_workers(tmp_path, monkeypatch):
    # As if the machine were too busy to restart a worker within Dask's own limit.
    monkeypatch.setitem(dask.config.get("distributed.deploy"), "lost-worker-timeout", "1ms")
    monkeypatch.setitem(cluster._SETTINGS, "distributed.scheduler.no-workers-timeout", f"{PATIENCE}s")
    root, out = dataset(tmp_path / "in", "a", "killed", "poison", "z"), tmp_path / "out"
    found, listening = {}, set()
    for outcome in run_participants(plan(root, Inputs()), out, Options(), jobs=1, job=stand_in_jobs.job):
        found[outcome.prefix.removeprefix("sub-")] = outcome
        for process in (psutil.Process(), *psutil.Process().children(recursive=True)):
            with suppress(psutil.Error):
                listening |= {link.laddr.ip for link in process.net_connections() if link.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert having("failed", found) == ["poison"]
    assert "killed" in found["poison"].message
    assert [len(attempts(root, subject)) for subject in ("a", "killed", "poison", "z")] == [1, 2, 2, 1]
    assert visible(out) == whole("a", "killed", "z")
    assert not list(out.glob(".*partial*"))


async def admits(address, security):
    """A port that speaks another protocol may never answer."""
    with suppress(OSError, asyncio.TimeoutError):
        (await asyncio.wait_for(connect(address, timeout=2, **security.get_connection_args("client")), 3)).abort()
        return True
    return False


def serves(port):
    with suppress(OSError, HTTPException), closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE)) as connection:
        connection.request("GET", "/health")
        return connection.getresponse().status == 200
    return False


def test_the_local_cluster_admits_only_its_own_client_and_has_the_commands_allocator():
    def ports():
        processes = (psutil.Process(), *psutil.Process().children(recursive=True))
        return {link.laddr.port for one in processes for link in one.net_connections() if link.status == "LISTEN"}

    async def admitted(ports, scheme, security):
        return sum(await asyncio.gather(*(admits(f"{scheme}://127.0.0.1:{port}", security) for port in ports)))

    before = ports()
    with cluster.local_client(1) as client:
        own = ports() - before
        # The scheduler, the worker and its nanny.
        assert asyncio.run(admitted(own, "tls", client.security)) == 3
        # One that trusts the cluster, so that it is the cluster that refuses.
        stranger = Security.temporary()
        stranger.tls_ca_file = client.security.tls_ca_file
        assert asyncio.run(admitted(own, "tls", stranger)) == 0
        assert asyncio.run(admitted(own, "tcp", Security())) == 0
        assert not any(map(serves, own))
        if platform.libc_ver()[0] == "glibc":
            assert client.submit(stand_in_jobs.kept_after_freeing, 10**8).result() > 0.9 * 10**8


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_adaptive_cluster_without_workers_starts_one_and_tries_a_scan_twice(tmp_path):
    # The sound scan comes second, or the one worker might die between finishing it and saying so.
    root, here = dataset(tmp_path / "in", "poison", "sound"), "127.0.0.1:0"
    with LocalCluster(
        n_workers=0, threads_per_worker=1, host="127.0.0.1", dashboard_address=here, worker_dashboard_address=here
    ) as adaptive:
        adaptive.adapt(minimum=0, maximum=1, interval="100ms", wait_count=1000)
        with pytest.warns(DataWarning, match="asks for no key"):
            found = outcomes(root, tmp_path / "out", scheduler=adaptive.scheduler_address)
    assert (having("done", found), having("failed", found)) == (["sound"], ["poison"])
    assert [len(attempts(root, subject)) for subject in ("sound", "poison")] == [1, 2]


def test_a_killed_run_loses_only_the_scan_in_progress(tmp_path, scheduler):
    root, out = dataset(tmp_path / "in", "a", "b", "c"), tmp_path / "out"
    (hold := root / "sub-b/anat/hold").touch()
    script = (
        "import sys, pathlib, stand_in_jobs\n"
        "from mp2cortex.cohort import participants as p, planning\n"
        "root, out = map(pathlib.Path, sys.argv[1:])\n"
        "list(p.run_participants(planning.plan(root, p.Inputs()), out, p.Options(), jobs=1, job=stand_in_jobs.job))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, root, out], env=ENVIRONMENT | {"TMPDIR": str(tmp_path)}
    ) as run:
        try:
            wait_for(lambda: attempts(root, "b"))
        finally:
            run.kill()
    # The worker must go with its parent.
    wait_for(lambda: not running(int(attempts(root, "b")[0])))
    assert visible(out) == whole("a")
    hold.unlink()
    assert having("done", outcomes(root, out, scheduler=scheduler)) == ["b", "c"]
    assert visible(out) == whole("a", "b", "c")


def running(process):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    return False


def test_another_programs_dataset_is_not_written_into(tmp_path):
    (tmp_path / "dataset_description.json").write_text('{"Name": "raw"}')
    with pytest.raises(InputError, match="did not write"):
        outcomes(dataset(tmp_path / "in", "a"), tmp_path)


@pytest.mark.parametrize(
    ("cores", "gigabytes", "scans", "voxels", "expected"),
    [(16, 256, 100, 11e6, (16, 1)), (16, 9, 100, 11e6, (4, 4)), (16, 256, 2, 11e6, (2, 8)), (4, 8, 9, 88e6, (1, 4))],
)
def test_the_local_cluster_is_sized_by_cores_and_memory(monkeypatch, cores, gigabytes, scans, voxels, expected):
    monkeypatch.setattr(cluster, "available_cores", lambda: cores)
    monkeypatch.setattr(cluster, "_free_memory", lambda: gigabytes * 1e9)
    assert cluster.local_size(scans, voxels, None, None) == expected


@pytest.mark.parametrize(("jobs", "threads", "expected"), [(None, None, (6, 1)), (2, None, (2, 3)), (None, 3, (2, 3))])
def test_nprocs_is_the_cores_of_all_scans_together(monkeypatch, jobs, threads, expected):
    monkeypatch.setattr(cluster, "available_cores", lambda: 64)
    monkeypatch.setattr(cluster, "_free_memory", lambda: 1e12)
    assert cluster.local_size(100, 11e6, jobs, threads, 6) == expected
