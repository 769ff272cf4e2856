"""The Dask cluster on which scans run."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from typing import Any

import dask
import psutil
from distributed import Client, LocalCluster, Security

from ..base import process
from ..base.cores import available_cores, memory_limit
from ..base.errors import InputError
from ..base.execution import warn

LOOPBACK = "127.0.0.1"
#: The memory that is reserved for a scan, fixed and per voxel. A 1 mm head of 11 million voxels gets 2.1 GB, a third
#: more than it takes with every option.
_BYTES_PER_SCAN, _BYTES_PER_VOXEL = 1e9, 100
#: Dask's own default for connecting to a scheduler.
_CONNECT_SECONDS = 30
_PACKAGE = "mp2cortex"
_KEY_VARIABLES = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ..._TLS__CLIENT__CERT and ..._TLS__CLIENT__KEY"
_SETTINGS = {
    # Dask gives up on a killed worker that is not back in 15 s, as on a busy machine, and its scans then wait for ever.
    "distributed.deploy.lost-worker-timeout": "1h",
    "distributed.scheduler.no-workers-timeout": "15m",
    # Workers are busy in C++ for minutes, and neither need profiling nor ought to be warned of.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    # A worker has threads, each with a heap of glibc's, before `process` can ask for a single one.
    "distributed.nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
    # The HTTP ports ask for no key, so they serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def _free_memory() -> float:
    """Bytes, within the limit of a container or a batch job."""
    return float(min(memory_limit(), psutil.virtual_memory().available))


def local_size(
    scans: int, voxels: int, jobs: int | None, threads: int | None, cores: int | None = None
) -> tuple[int, int]:
    """How many scans to measure at once on this machine, and with how many threads each, where these are not given.

    `cores` is for all scans together.
    """
    cores = cores or available_cores()
    fitting = min(cores // (threads or 1), int(_free_memory() / (_BYTES_PER_SCAN + _BYTES_PER_VOXEL * voxels)))
    jobs = max(min(jobs or fitting, scans), 1)
    return jobs, threads or max(cores // jobs, 1)


@contextmanager
def local_client(jobs: int) -> Iterator[Any]:
    """A cluster of `jobs` processes for as long as the block lasts.

    Whoever joins a cluster can run code as its owner, and all users of a machine share its loopback address. So every
    connection needs a TLS key that is made for this run.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="mp2cortex-dask-"))
        stack.enter_context(dask.config.set(_SETTINGS | {"temporary-directory": scratch}))
        # Dask opens an HTTP port even without a dashboard, and on every interface unless it is told which.
        # Older versions do so for each worker too.
        cluster = LocalCluster(
            n_workers=jobs,
            threads_per_worker=1,
            host=LOOPBACK,
            security=Security.temporary(),
            preload=[process.__name__],
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            # Dask would restart a worker that takes more than its even share, although the machine has room.
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )
        yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    """A client of a running scheduler, which is left running. Its TLS keys are those of Dask's configuration."""
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except TypeError as error:
        # Dask's error for a tls:// address without keys.
        raise InputError(f"the scheduler at {address} needs TLS keys: set {_KEY_VARIABLES}") from error
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        # The scheduler unpacks each task. Without the package it would fail them all, with a message on pickles.
        try:
            client.run_on_scheduler(metadata.version, _PACKAGE)
        except metadata.PackageNotFoundError as error:
            raise InputError(
                f"the scheduler at {address} lacks {_PACKAGE}: install it there, as on the workers"
            ) from error
        if not client.scheduler.address.startswith(("tls://", "wss://")):
            warn(
                f"the scheduler at {address} asks for no key, so whoever can reach it can run code as you and read "
                f"your scans: start it with TLS, and set {_KEY_VARIABLES}"
            )
        yield client
