"""Results of different versions of mp2cortex, whose numbers must not be pooled."""

from collections.abc import Iterable

from ..base.execution import warn


def warn_if_mixed(results: Iterable[tuple[str, str]], consequence: str) -> None:
    """Warn if the results are of several versions. Each is a name and the version that measured it."""
    names: dict[str, list[str]] = {}
    for name, version in results:
        names.setdefault(version, []).append(name)
    if len(names) > 1:
        listed = "; ".join(f"{version}: {', '.join(sorted(found))}" for version, found in sorted(names.items()))
        warn(f"the results come from different versions of mp2cortex ({listed}): {consequence}")
