"""What real heads have and a clean phantom lacks. None of it moves the true white or pial surface."""

from collections.abc import Iterable

from ..base.errors import InputError

FEATURES = ("myelin", "dura", "arteries", "lesions", "dropout", "motion")


def chosen_features(names: str | Iterable[str]) -> frozenset[str]:
    """The features that one name or several ask for."""
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if unknown := [name for name in given if name not in FEATURES]:
        raise InputError(f"there is no feature {unknown[0]!r}: choose from {', '.join(FEATURES)}")
    return frozenset(given)
