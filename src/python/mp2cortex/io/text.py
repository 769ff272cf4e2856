"""Text and JSON files as editors and scanners save them."""

import re
import unicodedata
from collections.abc import Iterable
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.execution import warn
from . import reads
from .output import PathLike

#: Among all encodings, chardet mistakes Windows-1252 for another code page when only one letter has an accent.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
#: Drops byte-order marks, NUL padding and DOS's final Ctrl-Z. No-break spaces come with text pasted from the web.
_INVISIBLE = str.maketrans("\xa0", " ", "\ufeff\0\x1a")
#: Bytes that are not UTF-8, as Python escapes them, to their letters. Editors and `cat` mix the two encodings.
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}
#: An escape of JSON, or else a lone backslash, as in a Windows path or DICOM's ImageType, which JSON5 would drop.
_BACKSLASH = re.compile(r"""(\\["'\\/bfnrt]|\\u[0-9a-fA-F]{4})|\\""")
#: How the files start that stand for content where there are no links, and the most bytes that they have.
_POINTERS, _LONGEST_POINTER = (b"/annex/objects/", b"version https://git-lfs"), 1024
_UNKNOWN = "is not a text file in a known encoding: save it as UTF-8"
UNFETCHED = "it is a link to a file that is absent (with DataLad, run `datalad get`; with Git LFS, `git lfs pull`)"


def is_unfetched(path: Path) -> bool:
    """Whether a file only stands for content that git-annex or Git LFS has yet to fetch."""
    try:
        if path.is_symlink() and not path.exists():
            return True
        return path.is_file() and path.stat().st_size < _LONGEST_POINTER and path.read_bytes().startswith(_POINTERS)
    except OSError:
        return False


def _encoding(raw: bytes) -> str | None:
    # chardet takes a twentieth of a second to load its models. Without a NUL, ASCII is not UTF-16 or UTF-32.
    if raw.isascii() and b"\0" not in raw:
        return None
    import chardet

    return chardet.detect(raw, max_bytes=len(raw) + 1, include_encodings=_ENCODINGS)["encoding"]


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with composed accents and line feeds."""
    if is_unfetched(file := Path(path)):
        raise InputError(f"cannot read {path}: {UNFETCHED}")
    reads.note(file)
    try:
        raw = file.read_bytes()
        encoding = _encoding(raw)
        escaped = file.read_text("utf-8" if encoding in (None, "Windows-1252") else encoding, "surrogateescape")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except UnicodeError as error:
        raise InputError(f"{path} {_UNKNOWN}") from error
    if (text := escaped.translate(_WINDOWS)) != escaped:
        if "\0" in text or "\ufffd" in text:
            raise InputError(f"{path} {_UNKNOWN}")
        warn(f"{path} is not in UTF-8 and was read as Windows-1252: if names look wrong, save it as UTF-8")
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


def read_json(path: PathLike) -> dict[str, Any]:
    """The keys of a JSON file. It is read as JSON5, which allows comments and trailing commas."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    try:
        keys = _parse_json(text)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {str(error).replace('<string>:', 'line ')}") from error
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be read as JSON") from None
    if not isinstance(keys, dict):
        raise InputError(f"{path} must hold one JSON object, with keys and their values")
    return deepcopy(keys)


# json5 takes milliseconds for a sidecar, and each one is consulted many times.
@lru_cache(maxsize=8192)
def _parse_json(text: str) -> Any:
    import json5

    return json5.loads(
        _BACKSLASH.sub(lambda found: found[1] or r"\\", text), strict=False, object_pairs_hook=_without_conflicts
    )


def _without_conflicts(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if (first := keys.setdefault(key.strip(), value)) is not value and first != value:
            raise ValueError(f"it gives {key} twice, as {first} and as {value}")
    return keys
