"""What users of the installed mp2cortex can rely on, as lines of text: names, arguments, flags, files and columns.

tools/record_release.py runs this under a release, and the tests run it under today's code. So it uses only what is
public, and each line states one fact.
"""

import csv
import dataclasses
import inspect
import json
import re
import sys
import tarfile
import typing
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import click
import mp2cortex as mc
from click.testing import CliRunner
from mp2cortex.cli import main

RELEASES = Path(__file__).parents[1] / "releases"
#: A fact with this word is a demand on the caller. A later version may drop one, and must not add one.
_NEEDS = " needs "
#: The default of this option names the best method, which changes.
_FREE_DEFAULT = re.compile(r"tissue[-_]means defaults to ")


def breaks(released: Collection[str], today: Collection[str]) -> list[str]:
    """What would fail in a program that was written against the facts `released`."""
    released, today = set(released), set(today)
    gone = (fact for fact in released - today if _NEEDS not in fact and not _FREE_DEFAULT.search(fact))
    demanded = (fact for fact in today - released if _NEEDS in fact and fact.split(_NEEDS)[0] in released)
    return sorted([*(f"gone: {fact}" for fact in gone), *(f"new: {fact}" for fact in demanded)])


def python_facts() -> Iterator[str]:
    """The public names, their members and their arguments."""
    for module in (mc, mc.filters):
        for name in module.__all__:
            subject, thing = f"python {module.__name__}.{name}", getattr(module, name)
            yield subject
            if inspect.isclass(thing):
                yield from class_facts(subject, thing)
            elif callable(thing):
                yield from call_facts(subject, thing)
    # The one class that users construct.
    yield from call_facts("python mp2cortex.Protocol", mc.Protocol)
    # Documented types that have no public name.
    quality = typing.get_type_hints(mc.Result.quality.fget)["return"]
    unnamed = {
        "Result.quality": quality,
        "Result.quality.checks[]": typing.get_args(typing.get_type_hints(quality)["checks"])[0],
        "Result.surfaces[]": typing.get_args(typing.get_type_hints(mc.Result.surfaces.fget)["return"])[1],
        "Simulation.truth": typing.get_type_hints(mc.Simulation)["truth"],
    }
    for name, kind in unnamed.items():
        yield from class_facts(f"python mp2cortex.{name}", kind)


def call_facts(subject: str, function: Any) -> Iterator[str]:
    """The ways in which a function can be called."""
    given = [found for found in inspect.signature(function).parameters.values() if found.name != "self"]
    for place, found in enumerate(given, 1):
        if found.kind in (found.VAR_POSITIONAL, found.VAR_KEYWORD):
            yield f"{subject} takes any {'keywords' if found.kind is found.VAR_KEYWORD else 'further arguments'}"
            continue
        if found.kind is not found.POSITIONAL_ONLY:
            yield f"{subject} takes {found.name}="
        if found.kind is not found.KEYWORD_ONLY:
            yield f"{subject} takes {found.name} in place {place}"
        if found.default is found.empty:
            yield f"{subject}{_NEEDS}{found.name}"
        elif found.default is not None:
            yield f"{subject} {found.name} defaults to {found.default!r}"


def class_facts(subject: str, kind: type) -> Iterator[str]:
    """A class's standard bases and its public members."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mp2cortex")]
    yield from (f"{subject} is a {base.__name__}" for base in kind.__mro__[:-1] if base not in ours)
    if fields := getattr(kind, "_fields", None):
        yield f"{subject} unpacks as {', '.join(fields)}"
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if hasattr(kind, "__getattr__"):
        # The methods that a filter hands on to ITK. Asking an instance would load the itk package.
        names |= vars(sys.modules[kind.__getattr__.__module__]).get("_DELEGATED", set())
    for name in (name for name in names if not name.startswith("_")):
        yield f"{subject}.{name}"
        if inspect.isroutine(member := getattr(kind, name, None)) and not inspect.ismethoddescriptor(member):
            yield from call_facts(f"{subject}.{name}", member)


def command_facts(program: click.Group = main) -> Iterator[str]:
    """The commands, their arguments and their options."""
    context = click.Context(program)
    commands = {f"command {name}": program.get_command(context, name) for name in program.list_commands(context)}
    for subject, command in {"command": program, **commands}.items():
        yield subject
        arguments = [found for found in command.params if isinstance(found, click.Argument)]
        for found in command.params:
            keys = found.to_info_dict()
            is_argument = found in arguments
            names = [f"argument {arguments.index(found) + 1}"] if is_argument else [*found.opts, *found.secondary_opts]
            takes = "no value" if keys.get("is_flag") else "values" if found.nargs != 1 else "a value"
            for name in names:
                yield f"{subject} {name} takes {takes}"
                if found.multiple:
                    yield f"{subject} {name} can be repeated"
                yield from (f"{subject} {name} can be {choice}" for choice in keys["type"].get("choices", ()))
            if found.required:
                yield f"{subject}{_NEEDS}{names[0]}"
            elif (default := keys["default"]) is not False and isinstance(default, str | int | float):
                yield f"{subject} {names[0]} defaults to {default!r}"


def call(*words: object) -> str:
    """Run a command, which must succeed, and return what it said."""
    done = CliRunner().invoke(main, [*map(str, words), "--quiet"], catch_exceptions=False)
    assert done.exit_code == 0, f"{words}: {done.output}"
    return done.output


def unpack(release: Path, folder: Path) -> Path:
    """The output of `bids` that `release` stored, as `folder`."""
    with tarfile.open(release / "result.tar.xz") as archive:
        for member in archive:
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


def use_every_command(release: Path, work: Path) -> dict[str, str]:
    """Go on with a study that `release` began. Each command writes into `work / name`; returns name -> what it said.

    `bids` measures a rescan over the stored result, and the studies get both. The heads are coarse, to be quick.
    """
    stored, anat = unpack(release, work / "stored"), work / "simulate/sub-01/anat"
    unpack(release, work / "bids")
    copies = [unpack(release, work / "copy"), stored, work / "bids"]
    rows = "".join(
        f"{folder.name}\t{place}\t{age}\n" for place, (folder, age) in enumerate(zip(copies, "132", strict=True))
    )
    (work / "table.tsv").write_text(f"result\tparticipant_id\tage\n{rows}")
    inv1, inv2 = (anat / f"sub-01_inv-{number}_MP2RAGE.nii.gz" for number in (1, 2))
    commands = {
        "simulate": ["simulate", "--voxel-size=3", "--seed=1"],
        "simulate-t1w": ["simulate", "--voxel-size=3", "--protocol=MPRAGE"],
        "run-t1w": ["run", "--t1w", work / "simulate-t1w/sub-01/anat/sub-01_T1w.nii.gz", "--no-surfaces"],
        "bids": ["bids", work / "simulate", work / "bids", "participant", "--freesurfer", "--jobs=1"],
        "bids-group": ["bids", work / "simulate", work / "bids", "group"],
        "compare": ["compare", stored, work / "bids"],
        "longitudinal": ["longitudinal", stored, work / "bids", "--no-surfaces"],
        "group": ["group", work / "table.tsv", "--formula=thickness ~ age"],
        "two-contrast": [
            *("two-contrast", inv1, inv2, "--labels", work / "simulate/truth/labels.nii.gz"),
            *("--protocol", work / "simulate/protocol.json"),
        ],
        "experiment": ["experiment", "gel-phantom"],
    }
    said = {}
    for name, words in commands.items():
        if name == "bids-group":
            # Or the release's tables would pass for new ones.
            for file in (work / "bids").glob("group_*"):
                file.unlink()
        said[name] = call(*words, *([] if words[0] == "bids" else ["-o", work / name]))
    return said


def output_facts(work: Path, names: Collection[str]) -> Iterator[str]:
    """The files in these folders of `work`, the columns of their tables and the keys of their JSON files."""
    for file in (file for name in names for file in (work / name).rglob("*") if file.is_file()):
        path = file.relative_to(work)
        if any(part.startswith(".") for part in path.parts):
            continue
        yield (subject := f"output {path.as_posix()}")
        # A time point is an ordinary result, whose tables and sidecars are held once.
        if path.parts[0] == "longitudinal" and len(path.parts) > 2:
            continue
        if file.suffix == ".json":
            yield from (f"{subject} has the key {key}" for key in json.loads(file.read_bytes()))
        elif file.suffix == ".tsv":
            header, *rows = csv.reader(file.read_text(encoding="utf-8").splitlines(), delimiter="\t")
            yield from (f"{subject} has the column {column}" for column in header)
            if path.parts[0] == "run-t1w" and re.fullmatch(r"sub-01_(stats|dseg|desc-regions_dseg)\.tsv", file.name):
                yield from (f"{subject} has {column} in place {place}" for place, column in enumerate(header, 1))
                yield from (f"{subject} has the row {' '.join(row[:2])}" for row in rows)
