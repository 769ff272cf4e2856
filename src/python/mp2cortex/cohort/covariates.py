"""What a dataset's tables say of each scan: participants.tsv, and the sessions.tsv at its top or of each subject."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ..base.errors import InputError
from ..base.execution import pass_over, warn
from ..io.rows import is_table
from ..io.tables import MISSING, ages, check_spellings, numbers, read_table
from ..io.text import UNFETCHED, is_unfetched

SUBJECT, SESSION = "participant_id", "session_id"
_SUBJECT_COLUMNS = ("participantid", "participant", "subjectid", "subject", "sub", "id")
_SESSION_COLUMNS = ("sessionid", "session", "ses")
#: A scan's subject and session, each with its "sub-" or "ses-".
Visit: TypeAlias = tuple[str, str | None]
#: column -> the cell, its file and its line.
_Row: TypeAlias = dict[str, tuple[str, Path, int]]
#: Numbers from this size on are identifiers or dates, which must keep every digit.
_IDENTIFIER = 1e7


def is_covariates(file: Path) -> bool:
    """Whether the group level reads a table of this name."""
    return bool(re.fullmatch(r"(participants|(sub-[^_]+_)?sessions)\.[tc]sv", file.name))


def covariates(root: Path, visits: Sequence[Visit]) -> pd.DataFrame:
    """A row for each of `visits`, with numbers as numbers. A session's value wins over its participant's."""
    rows: dict[Visit, _Row] = {visit: {} for visit in visits}
    by_subject: dict[str, list[Visit]] = {}
    for visit in rows:
        by_subject.setdefault(visit[0], []).append(visit)
    places: list[tuple[Path, str, str | None]] = [(root, "participants", None), (root, "sessions", None)]
    places += [(root / subject, f"{subject}_sessions", subject) for subject in by_subject]
    for folder, name, subject in places:
        if (path := _table(folder, name)) is None:
            continue
        for visit, row in _rows(path, by_subject[subject] if subject else list(rows), subject).items():
            if name != "participants":
                shadowed = {key: cell for key, cell in rows[visit].items() if cell[1].stem == "participants"}
                rows[visit] |= {f"{key}_participant": shadowed[key] for key in row if key in shadowed}
            rows[visit] |= row
    for file in (*sorted(root.glob("*")), *sorted(root.glob("phenotype/*"))):
        if is_table(file) and not is_covariates(file):
            pass_over(file, "only participants.tsv and sessions.tsv are joined: copy its columns into one of them")
    columns = dict.fromkeys(column for row in rows.values() for column in row)
    return pd.DataFrame({name: _values(name, [rows[visit].get(name) for visit in visits]) for name in columns})


def _table(folder: Path, name: str) -> Path | None:
    found = None
    for file in (folder / f"{name}.tsv", folder / f"{name}.csv"):
        if is_unfetched(file):
            warn(f"the columns of {file} are left out, because {UNFETCHED}")
            pass_over(file, UNFETCHED)
        elif file.is_file() and found:
            pass_over(file, f"{found.name} is read in its place")
        elif file.is_file():
            found = file
    return found


def _column(table: pd.DataFrame, choices: Iterable[str]) -> str | None:
    spelled = {re.sub(r"[\W_]", "", column).lower(): column for column in table.columns}
    return next((spelled[name] for name in choices if name in spelled), None)


def _rows(path: Path, visits: list[Visit], subject: str | None) -> dict[Visit, _Row]:
    """The row of each visit that has one. The table of one `subject` need not name it."""
    table = read_table(path)
    who, when = _column(table, _SUBJECT_COLUMNS[: 4 if subject else None]), _column(table, _SESSION_COLUMNS)
    of_sessions = path.stem != "participants"
    for wanted, lacking in ((SUBJECT, not who and not subject), (SESSION, not when and of_sessions)):
        if lacking:
            raise InputError(f"{path} has no column {wanted}, only {', '.join(table.columns)}: name one so")
    names = table.pop(who) if who else None
    subjects = list(dict.fromkeys(visit[0] for visit in visits))
    lines = {subject: list(table.index)} if subject else _lines(names, subjects, "sub-")
    repeated = names is not None and names.duplicated().any()
    sessions = table.pop(when) if when and (of_sessions or repeated) else None
    found, missing = {}, []
    for visit in visits:
        own = lines[visit[0]]
        # A scan without a session, and a row without one, are matched by their subject alone.
        if sessions is not None and visit[1]:
            general = [line for line in own if sessions[line].lower() in MISSING]
            own = _lines(sessions[own], [visit[1]], "ses-")[visit[1]] or general
        called = " ".join(filter(None, visit)) if sessions is not None else visit[0]
        if len(own) > 1 and len(table.loc[own].drop_duplicates()) > 1:
            raise InputError(
                f"lines {own[0]} and {own[-1]} of {path} are both {called}, with different values: keep one, or tell "
                f"them apart in a column {SESSION}"
            )
        if own:
            found[visit] = {name: (str(table.at[own[0], name]), path, own[0]) for name in table.columns}
        else:
            missing.append(called)
    if missing:
        warn(f"{path} has no row for {', '.join(dict.fromkeys(missing))}")
    return found


def _lines(cells: "pd.Series[str] | None", names: list[str], key: str) -> dict[str, list[int]]:
    """name -> the lines whose cell is that name, with or without its `key`."""

    def loosely(name: str) -> str:
        # Spreadsheets drop the zeros of 007.
        return name.lower().removeprefix(key).lstrip("0")

    assert cells is not None
    exact: dict[str, list[int]] = {}
    loose: dict[str, list[int]] = {}
    for line, cell in zip(cells.index, cells, strict=True):
        exact.setdefault(key + cell.removeprefix(key), []).append(line)
        loose.setdefault(loosely(cell), []).append(line)
    claimed = {line for name in names for line in exact.get(name, [])}
    return {
        name: exact.get(name) or [line for line in loose.get(loosely(name), []) if line not in claimed]
        for name in names
    }


def _values(name: str, cells: list[tuple[str, Path, int] | None]) -> list[Any]:
    """A column as numbers if it is one, and otherwise as it stands: codes such as 007, and ages such as 89+."""
    column = pd.Series([cell[0] if cell else "" for cell in cells], name=name, dtype=str)
    files = {cell[1] for cell in cells if cell}
    # Messages name a cell by its index.
    places = [f"{cell[2]}" + f" of {cell[1].name}" * (len(files) > 1) if cell else "none" for cell in cells]
    distinct = column.set_axis(places).loc[lambda own: ~own.index.duplicated()]
    try:
        values = ages(distinct)
        if values is None and not distinct.str.match(r"0\d").any():
            values = numbers(distinct)
        if values is None:
            check_spellings(distinct)
    except InputError as error:
        warn(f"in {files.pop() if len(files) == 1 else 'the tables of sessions'}, {error}. It is copied as text")
        values = None
    if values is None or values.abs().max() >= _IDENTIFIER:
        return [None if cell.lower() in MISSING else cell for cell in column]
    return list(values[places])
