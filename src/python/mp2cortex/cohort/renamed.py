"""Results of release 0.1, which left the + out of a label: it stored sub-a+b as sub-ab."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..base.errors import InputError
from ..derivatives.layout import provenance_path

if TYPE_CHECKING:
    from ..derivatives.stored import Stored


def true_prefix(stored: "Stored") -> str:
    """The prefix with any + that it has lost, which the path of the result's input still has."""
    main = next(iter(stored.provenance.get("inputs", {}).values()), "")
    words = [word for part in Path(main).parts for word in part.split(".")[0].split("_")]
    # The file's own name comes last, and wins.
    spelled = {word.replace("+", ""): word for word in words}
    return "_".join(spelled.get(word, word) for word in stored.prefix.split("_"))


def former_prefix(root: Path, prefix: str) -> str | None:
    """The other prefix under which the dataset `root` holds a result of this very scan, if it does."""
    # Only here, because it loads pandas, which `run` leaves to another thread.
    from ..derivatives.stored import Stored

    former = prefix.replace("+", "")
    with suppress(InputError):
        if former != prefix and true_prefix(Stored(provenance_path(root, former))) == prefix:
            return former
    return None
