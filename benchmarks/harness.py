"""What every section shares: rows, clocks, a folder for files, and the peers' own Python."""

import shlex
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

MP2CORTEX = (sys.executable, "-m", "mp2cortex")
STOPWATCH = Path(__file__).with_name("stopwatch.py")
PEER_SCRIPTS = Path(__file__).with_name("peers")
#: The tools that peers/thickness.py runs, and the module that each needs.
THICKNESS_PEERS = {"pyezzi": "pyezzi", "pbt": "cat_surf", "pbt-tuned": "cat_surf", "DiReCT": "ants"}


@dataclass(frozen=True)
class Row:
    """One figure, and the bounds of its target if it has one. A value of None was not measured."""

    name: str
    value: float | None
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    #: The true figure is greater, since it comes from a peer that was stopped.
    over: bool = False
    #: There is no value because `run` gave no result, which is a miss.
    refused: bool = False

    @classmethod
    def refusal(cls, name: str) -> "Row":
        return cls(name, None, refused=True)

    @property
    def missed(self) -> bool:
        if self.value is None:
            return self.refused
        high_enough = self.at_least is None or self.value >= self.at_least
        return not (high_enough and (self.at_most is None or self.value <= self.at_most))


@dataclass(frozen=True)
class Usage:
    """Wall and CPU time in seconds, and the peak of resident memory in GB."""

    wall: float
    cpu: float
    memory: float
    #: Whether the program ran out of time, and so left no output.
    stopped: bool


def ratio(first: Usage | None, second: Usage) -> float | None:
    """Of their wall times, if the first was measured."""
    return first and first.wall / second.wall


def run_once(*command: object, limit: float | None = None) -> Usage:
    """Run a program to its end, or for `limit` seconds. What it prints is shown only if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run([sys.executable, STOPWATCH, str(limit or 0), *words], capture_output=True, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stderr.decode(errors='replace')}")
    wall, cpu, memory, stopped = map(float, done.stdout.split())
    return Usage(wall, cpu, memory, bool(stopped))


@cache
def _can_import(python: Path, module: str) -> bool:
    probe = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({module!r}) is None)"
    return subprocess.run([python, "-c", probe], check=False).returncode == 0


@dataclass(frozen=True)
class Bench:
    """The settings of one run of the benchmark."""

    #: Holds simulated inputs, which later runs use again, and outputs.
    work: Path
    #: The Python of the environment that holds the peers. They only ever run there, as separate programs.
    peers: Path | None
    #: Quick work is timed this often, and the best time counts.
    repeats: int
    #: Whether to run what takes minutes or hours.
    slow: bool
    #: A peer is stopped after this many seconds.
    patience: float | None
    #: The Python of an environment with release 0.2.
    release: Path | None = None
    #: Real scans at a time, which share the cores.
    jobs: int = 1
    #: Whether the kept results of real scans serve even if other code made them.
    reuse: bool = False

    def seconds(self, work: Callable[[], object]) -> float:
        """The best wall time of a call."""
        times = []
        for _ in range(self.repeats):
            start = time.perf_counter()
            work()
            times.append(time.perf_counter() - start)
        return min(times)

    def in_turns(self, *commands: Sequence[object]) -> list[Usage]:
        """Each program's least times and greatest memory. They take turns, so a slow spell falls on all of them."""
        rounds = [[run_once(*command) for command in commands] for _ in range(self.repeats)]
        return [
            Usage(min(u.wall for u in own), min(u.cpu for u in own), max(u.memory for u in own), stopped=False)
            for own in zip(*rounds, strict=True)
        ]

    def command(self, *arguments: object, once: bool = False) -> Usage:
        """The best run of `mp2cortex` with these arguments."""
        runs = [run_once(*MP2CORTEX, *arguments) for _ in range(1 if once else self.repeats)]
        return min(runs, key=lambda usage: usage.wall)

    def peer(self, needs: str, script: str, *arguments: object, once: bool = False) -> Usage | None:
        """The best run of a script in `peers/`, or None if the module that it needs is not installed there."""
        if self.peers is None or not _can_import(self.peers, needs):
            return None
        command = self.peers, PEER_SCRIPTS / script, *arguments
        runs = [run_once(*command, limit=self.patience) for _ in range(1 if once else self.repeats)]
        return min(runs, key=lambda usage: usage.wall)
