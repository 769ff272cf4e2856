"""Text and JSON files as editors and scanners save them."""

import codecs
import json
import re
import unicodedata
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.execution import warn
from .output import PathLike

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: How the files start that stand for content where there are no links, and the most bytes that they have.
_POINTERS, _LONGEST_POINTER = (b"/annex/objects/", b"version https://git-lfs"), 1024
UNFETCHED = "it is a link to a file that is absent (with DataLad, run `datalad get`; with Git LFS, `git lfs pull`)"
_STRING = r'"(?:[^"\\]|\\.)*"'


def is_unfetched(path: Path) -> bool:
    """Whether a file only stands for content that git-annex or Git LFS has yet to fetch."""
    try:
        if path.is_symlink() and not path.exists():
            return True
        return path.is_file() and path.stat().st_size < _LONGEST_POINTER and path.read_bytes().startswith(_POINTERS)
    except OSError:
        return False


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with its lines ending in a line feed."""
    if is_unfetched(Path(path)):
        raise InputError(f"cannot read {path}: {UNFETCHED}")
    try:
        raw = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:64].count(0) > len(raw[:64]) / 8:
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        # Byte by byte, because a file in UTF-8 may have been edited in Windows-1252.
        text = re.sub(r"[\udc80-\udcff]", _from_windows, raw.decode(errors="surrogateescape"))
        if "\0" in text or "\ufffd" in text:
            raise InputError(f"{path} is not a text file in a known encoding: save it as UTF-8") from error
        warn(f"{path} is not in UTF-8 and was read as Windows-1252: if names look wrong, save it as UTF-8")
    # DOS programs end a file with Ctrl-Z, fixed-width exports pad with NUL, and macOS parts accents from their letters.
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "").replace("\xa0", " "))
    return re.sub(r"\r+\n|\r", "\n", text)


def _from_windows(byte: re.Match[str]) -> str:
    return byte[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def read_json(path: PathLike) -> dict[str, Any]:
    """The keys of a JSON file. Comments and trailing commas, which people leave when they edit one, are allowed."""

    def without_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for key, value in pairs:
            if (first := keys.setdefault(key.strip(), value)) is not value and first != value:
                raise InputError(f"{path} gives {key} twice, as {first} and as {value}")
        return keys

    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty")
    for extra in (r"//[^\n]*|/\*.*?\*/", r",(?=\s*[]}])"):
        text = re.sub(f"({_STRING})|{extra}", lambda m: m[1] or "\n" * m[0].count("\n"), text, flags=re.DOTALL)
    try:
        keys = json.loads(text, object_pairs_hook=without_conflicts, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error.msg} at line {error.lineno}") from error
    if not isinstance(keys, dict):
        raise InputError(f"{path} must hold one JSON object, with keys and their values")
    return keys
