"""fMRIPrep takes one anatomy for a session, and finds it by subject and session alone."""

from collections import defaultdict
from pathlib import Path

from ..base.errors import InputError
from ..base.execution import warn
from ..derivatives import layout
from .planning import Task


def check_one_scan_a_session(tasks: list[Task], out: Path) -> None:
    """Raise InputError if `out` would hold two results of a session, and warn if a subject would have two sessions."""
    planned = {task.prefix for task in tasks}
    subjects = {prefix.split("_")[0] for prefix in planned}
    ending = f"_{layout.PROVENANCE}"
    stored = {file.name.removesuffix(ending) for name in subjects for file in (out / name).rglob(f"sub-*{ending}")}
    scans: dict[str, list[str]] = defaultdict(list)
    for prefix in sorted(planned | stored):
        scans[layout.session_of(prefix)].append(prefix)
    wanted = sorted({layout.session_of(prefix) for prefix in planned})
    if crowded := [session for session in wanted if len(scans[session]) > 1]:
        found = scans[crowded[0]]
        others = [prefix for prefix in found if prefix not in planned]
        inputs = next(task.inputs for task in tasks if task.prefix in found)
        kind = "t1w" if inputs.t1w else "t1map" if inputs.t1map else "mp2rage"
        advice = (
            f"{out} already holds {others[0]}, so choose another folder"
            if others
            else f'choose one with --bids-filter-file, such as {{"{kind}": {{"run": [1, null]}}}}'
        )
        more = f", and {', '.join(crowded[1:])} several too" if crowded[1:] else ""
        raise InputError(
            f"fMRIPrep takes one anatomy a session, but {crowded[0]} has {', '.join(found)}{more}: {advice}"
        )
    owners = [session.split("_")[0] for session in scans]
    if several := sorted(name for name in subjects if owners.count(name) > 1):
        warn(
            f"there are several sessions of {', '.join(several)}: give fMRIPrep "
            "`--subject-anatomical-reference sessionwise`, or one session"
        )
