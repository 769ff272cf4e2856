"""The record of some work: its warnings, its parameters and the time of each stage."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from .context import setting
from .errors import DataWarning
from .progress import announce
from .wording import worded

#: The sources of a parameter that records a `doubt`, and one that is certain.
DOUBT, FAULT = "doubt", "fault"


@dataclass
class Record:
    """What happened during some work: the material of a result's provenance."""

    warnings: list[str] = field(default_factory=list)
    #: name -> {"value": ..., "source": ...}
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    #: file -> why it was not used, and what would use it.
    unused: dict[str, str] = field(default_factory=dict)

    def include(self, *others: "Record") -> None:
        """Take on all of `others` but their times."""
        for other in others:
            self.warnings += [warning for warning in other.warnings if warning not in self.warnings]
            self.parameters |= other.parameters
            self.unused |= other.unused


_record: ContextVar[Record | None] = ContextVar("record", default=None)


@contextmanager
def recording() -> Iterator[Record]:
    """Collect the warnings, parameters and stage times of the block. A nested block joins the outer record."""
    record = _record.get() or Record()
    with setting(_record, record):
        yield record


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Announce and time one step of long work."""
    announce(name)
    start = time.perf_counter()
    yield
    if record := _record.get():
        record.seconds[name] = record.seconds.get(name, 0.0) + time.perf_counter() - start


def warn(message: str) -> None:
    """Raise a DataWarning, and record it. Within one record, the same message is given once."""
    message = worded(message)
    if record := _record.get():
        if message in record.warnings:
            return
        record.warnings.append(message)
    warnings.warn(message, DataWarning, stacklevel=3)


def doubt(subject: str, message: str, *, certain: bool = False) -> None:
    """Warn of something that may make the numbers wrong. A result with a doubt does not pass quality control.

    `subject` names its check there, such as "B1+ map". With `certain`, the numbers are wrong, and it fails.
    """
    warn(message)
    note(subject, worded(message), FAULT if certain else DOUBT)


def pass_over(file: object, reason: str) -> None:
    """Record a file that was found and not used, and show it with the progress. The reason ends with any remedy."""
    reason = worded(reason)
    if record := _record.get():
        record.unused[str(file)] = reason
    announce(f"not used: {file}: {reason}")


def note(name: str, value: Any, source: str) -> None:
    """Record a parameter, which must suit JSON, and where it came from.

    That is "option", "default", "estimated" or a file; or for a fit that went wrong, "failed" or "limit".
    """
    if record := _record.get():
        record.parameters[name] = {"value": value, "source": source}
