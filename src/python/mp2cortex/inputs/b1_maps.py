"""Which B1+ map belongs to a scan, and why the others do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io.sidecars import entities
from .recognition import Recognised

_REMEDY = "To use it, give it to `run` as --b1, or its folder to `bids` as --b1-from"


@dataclass(frozen=True)
class Maps:
    """The images that may be the B1+ map of a session."""

    #: Those to choose from.
    offered: Sequence[Recognised]
    #: file -> why it is not offered, although it may be a map.
    withheld: dict[Path, str]

    @classmethod
    def among(cls, own: Sequence[Recognised], derived: Sequence[Recognised], given: Sequence[Recognised]) -> "Maps":
        """From the images of a session, those among its derivatives, and those in a folder that the user named."""
        own, derived, given = (
            [image for image in images if image.kind in ("b1", "unsure b1")] for images in (own, derived, given)
        )
        sure = [image for image in given or own if image.kind == "b1"]
        offered = sure or given
        withheld = {image.path: f"it may be a B1+ map, but nothing says so beyond its name. {_REMEDY}" for image in own}
        withheld |= {image.path: f"it is a B1+ map among the derivatives. {_REMEDY}" for image in derived}
        if given:
            withheld = {image.path: "--b1-from has a B1+ map for this session" for image in (*own, *derived, *given)}
        return cls(offered, {file: why for file, why in withheld.items() if all(file != one.path for one in offered)})

    def choose(self, main: Path, files: Sequence[Path]) -> tuple[Path | None, dict[Path, str], list[str]]:
        """The map of the scan that has these `files`; the other maps, each with its reason; and any warning.

        It is the one that is meant for the scan, or else the one of its session that is meant for nothing else.
        """
        targets = {image.path: str(image.sidecar.values.get("IntendedFor") or "") for image in self.offered}
        meant = [path for path, target in targets.items() if any(file.name in target for file in files)]
        candidates, own = meant or [path for path, target in targets.items() if not target], entities(main)
        for key, value in (("suffix", "TB1map"), ("acq", own.get("acq")), ("run", own.get("run"))):
            candidates = [path for path in candidates if entities(path).get(key) == value] or candidates
        if len(candidates) == 1:
            others = (path for path in targets if path != candidates[0])
            return candidates[0], self.withheld | dict.fromkeys(others, f"{candidates[0].name} is the B1+ map"), []
        if targets:
            listed = ", ".join(path.name for path in candidates or targets)
            why = "it is one of several B1+ maps" if candidates else "it is a B1+ map for other images"
            unused = dict.fromkeys(targets, f"{why}: name this scan in its IntendedFor, or give it to `run` as --b1")
            return None, self.withheld | unused, [f"{NO_MAP}: name this scan in the IntendedFor of one of {listed}"]
        return (
            None,
            self.withheld,
            [f"{NO_MAP}, although there is {file}: {why}" for file, why in self.withheld.items()],
        )


#: How the warnings start that a map of the user's own makes needless.
NO_MAP = "no B1+ map is used"
