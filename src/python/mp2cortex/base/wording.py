"""Messages name a choice as the user gives it: `--b1-nominal` on the command line, and `b1_nominal=` in Python.

Write every message with the flag. `InputError`, `ProcessingError`, `warn` and `pass_over` pass it through `worded`.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .context import setting

#: Flags whose argument is not simply their name.
_ARGUMENTS = {
    "cycle-time": 'protocol["RepetitionTimePreparation"]',
    "inversion-times": 'protocol["InversionTime"]',
    "flip-angles": 'protocol["FlipAngle"]',
    "echo-spacing": 'protocol["RepetitionTimeExcitation"]',
    "repetition-times": 'protocol["RepetitionTimeExcitation"]',
    "shots": 'protocol["NumberShots"]',
    "dicom": "folder=",
    "parcellation": "parcellations=",
    "covariate": "covariates=",
    "with": "features=",
    "for-fmriprep": "for_fmriprep=True",
    **{switch: f"{switch}=True" for switch in ("overwrite", "slim", "freesurfer", "methods")},
    # Only `bids` has these, and it is no Python function.
    **{flag: f"--{flag}" for flag in ("edits", "b1-from", "bids-filter-file", "participant-label")},
}
#: A quoted command, which stays; or a flag, with its value if that cannot be prose: a number, a list or a known word.
_FLAG = re.compile(
    r"`[^`]*`|(?<![^\s(])--(?P<name>[a-z][a-z0-9-]*)(?![\w/]|\.\w)"
    r"(?: (?:(?P<number>\d+(?:\.\d+)?)|(?P<word>\w+(?:,\w+)+|scan|mni|myelin))\b)?"
)
_on_command_line: ContextVar[bool] = ContextVar("on_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    """Within the block, messages keep their flags."""
    with setting(_on_command_line, True):
        yield


def worded(message: str) -> str:
    """`message` with arguments in the place of its flags, unless it is for the command line."""
    return message if _on_command_line.get() else _FLAG.sub(_as_argument, message)


def _as_argument(flag: re.Match[str]) -> str:
    if not (name := flag["name"]):
        return flag[0]
    if name.startswith("no-"):
        return f"{name[3:].replace('-', '_')}=False"
    value = flag["number"] or (f'"{flag["word"]}"' if flag["word"] else "")
    argument = _ARGUMENTS.get(name, f"{name.replace('-', '_')}=")
    return argument + " " * (bool(value) and not argument.endswith("=")) + value
