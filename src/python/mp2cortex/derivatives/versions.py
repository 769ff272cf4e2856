"""Results of different versions or methods, whose numbers must not be pooled."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..base.execution import warn
from ..model.measurement import REGIONS_FROM


def warn_if_mixed(results: Iterable[tuple[str, str]], consequence: str) -> None:
    """Warn if the results are of several versions. Each is a name and the version that measured it."""
    names: dict[str, list[str]] = {}
    for name, version in results:
        names.setdefault(version, []).append(name)
    if len(names) > 1:
        listed = "; ".join(f"{version}: {', '.join(sorted(found))}" for version, found in sorted(names.items()))
        warn(f"the results come from different versions of mp2cortex ({listed}): {consequence}")


def warn_if_regions_differ(results: Iterable[tuple[str, Mapping[str, Any]]]) -> None:
    """Warn if some took their regions from the sphere and others from a volume. Each is a name and its parameters."""
    names: dict[str, list[str]] = {}
    for name, parameters in results:
        # Release 0.1 does not say, and always tabulated a volume atlas.
        names.setdefault(parameters.get(REGIONS_FROM, {}).get("value", "volume"), []).append(name)
    if len(names) > 1:
        listed = "; ".join(
            f"{source}: {found[0]}" + f" and {len(found) - 1} more" * (len(found) > 1)
            for source, found in sorted(names.items())
        )
        warn(
            f"the regions of some results come from the sphere and those of others from a volume atlas ({listed}), "
            "which differ in a fifth of the cortex: measure all scans with surfaces, or all with --no-surfaces"
        )
