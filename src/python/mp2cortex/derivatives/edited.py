"""Which results were edited by their users."""

from collections.abc import Iterable
from typing import Any

from ..base.execution import warn
from ..model.measurement import EDITED_VOXELS, LABELS_USED_AS

UNEDITED = "no"


def edit_columns(provenance: dict[str, Any]) -> dict[str, Any]:
    """For a table of scans: `edited` is "no", "mask", "labels" or "mask, labels", and `edited_voxels` counts the last.

    The count is None for labels that a release before 0.3 took.
    """
    given = {*provenance.get("inputs", ()), *(role.removeprefix("input_") for role in _inputs(provenance))}
    found = {name: entry["value"] for name, entry in provenance.get("parameters", {}).items()}
    count = found.get(EDITED_VOXELS, None if "labels" in given else 0)
    kinds = ["mask"] * ("mask" in given) + ["labels"] * (count != 0 or found.get(LABELS_USED_AS) == "segmentation")
    return {"edited": ", ".join(kinds) or UNEDITED, EDITED_VOXELS: count}


def _inputs(provenance: dict[str, Any]) -> list[str]:
    """An image that was given in memory has no file, but a copy of it is kept."""
    return [role for role in provenance.get("volumes", ()) if role.startswith("input_")]


def warn_if_some_edited(kinds: Iterable[str]) -> None:
    """`kinds` is the column `edited`."""
    edited = [kind != UNEDITED for kind in kinds]
    if any(edited) and not all(edited):
        warn(
            f"{sum(edited)} of {len(edited)} scans were measured with a mask or labels of your own, as the column "
            "edited says: that can bias a comparison if the groups differ in it"
        )
