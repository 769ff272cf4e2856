"""The results that go into a study of one person: folders, or results in memory."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..base.errors import InputError
from ..derivatives.pooling import Keys, described
from ..derivatives.result import Result
from ..derivatives.roles import volumes_of
from ..derivatives.stored import Stored
from ..inputs import distortion
from ..model.measurement import Measurement
from ..model.volume import Array

ResultLike: TypeAlias = Result | str | os.PathLike[str]


@dataclass(frozen=True)
class Parts:
    """A result in memory or on disk, a part at a time. What is read from disk is not kept."""

    found: Measurement | Stored

    def get(self, name: str, **how: object) -> Any:
        """A field of the measurement that is no volume. `how` lets the method of `Stored` read less of it."""
        return getattr(self.found, name) if isinstance(self.found, Measurement) else getattr(self.found, name)(**how)

    def has(self, role: str) -> bool:
        return role in (
            volumes_of(self.found) if isinstance(self.found, Measurement) else self.found.provenance["volumes"]
        )

    def volume(self, role: str) -> Any:
        """By its role in `layout.VOLUMES`, or None."""
        return volumes_of(self.found).get(role) if isinstance(self.found, Measurement) else self.found.optional(role)

    def whole(self) -> Measurement:
        """It may lack the surfaces and the layers."""
        return self.found if isinstance(self.found, Measurement) else self.found.measurement(meshes=False)

    def as_acquired(self) -> "Parts":
        """For a zero-filled scan that has just been measured, what was found on its acquired grid."""
        return Parts(self.found.acquired or self.found) if isinstance(self.found, Measurement) else self


@dataclass(frozen=True)
class Source:
    """One result, which has been found but need not have been read."""

    found: Result | Stored
    #: What to call it in messages.
    name: str
    prefix: str

    @classmethod
    def of(cls, given: ResultLike, place: int) -> "Source":
        if isinstance(given, Result):
            prefix = given.measurement.scan.prefix
            return cls(given, f"result {place + 1} ({prefix})", prefix)
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"result {place + 1} must be a Result or its folder, not {type(given).__name__}")
        stored = replace(Stored.at(given), deferred=True)
        stored.require_full("each of compare and longitudinal")
        return cls(stored, os.fspath(given), stored.prefix)

    @property
    def keys(self) -> Keys:
        return described(self.found.measurement) if isinstance(self.found, Result) else self.found.provenance

    @property
    def failure(self) -> str:
        """That it failed its quality checks, and which; or ""."""
        failed = [check.name.lower() for check in self.found.quality.checks if check.status == "fail"]
        return f"{self.name} failed its quality checks: {', '.join(failed)}" * bool(failed)

    @property
    def parts(self) -> Parts:
        return Parts(self.found.measurement if isinstance(self.found, Result) else self.found)

    @property
    def spacing(self) -> Array:
        """mm along the axes of the stored voxels."""
        affine = self.found.measurement.gm.affine if isinstance(self.found, Result) else self.keys["affine"]
        return np.asarray(np.linalg.norm(np.array(affine)[:3, :3], axis=0))


def find_sources(results: Sequence[ResultLike]) -> list[Source]:
    """Find every result before any is read, and refuse one that is there twice."""
    sources = [Source.of(given, place) for place, given in enumerate(results)]
    seen: dict[object, Source] = {}
    for source in sources:
        key = source.found.path.resolve() if isinstance(source.found, Stored) else source.found
        if (first := seen.setdefault(key, source)) is not source:
            raise InputError(f"{first.name} and {source.name} are the same result: give each one once")
    return sources


def distortion_mixture(sources: Sequence[Source]) -> str:
    """As `distortion.mixture`."""
    return distortion.mixture((one.name, distortion.recorded(one.keys.get("parameters", {}))) for one in sources)


def folder_names(sources: Sequence[Source], digests: Sequence[str]) -> list[str]:
    """A name for each result that does not depend on their order: the first of these that tells all of them apart.

    That of its folder; its BIDS prefix; those of its folder and the one above; its prefix and the start of its digest.
    """
    choices = [[source.prefix for source in sources]]
    if all(isinstance(source.found, Stored) for source in sources):
        paths = [Path(os.path.normpath(Path(source.name).absolute())) for source in sources]
        if all(path.is_dir() for path in paths):
            choices = [[path.name for path in paths], *choices, [f"{path.parent.name}_{path.name}" for path in paths]]
    for names in choices:
        # Hidden folders are taken for unfinished ones, and a dot could also give the name of a file beside them.
        plain = [name.replace(".", "_") for name in names]
        if all(plain) and max(Counter(name.casefold() for name in plain).values()) == 1:
            return plain
    return [f"{source.prefix}_{digest[:8]}" for source, digest in zip(sources, digests, strict=True)]
