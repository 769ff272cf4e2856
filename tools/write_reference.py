"""Write docs/commands.md and docs/api.md from the code. With --check, fail if they are out of date instead."""

import argparse
import ast
import dataclasses
import difflib
import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import mp2cortex
from mp2cortex.cli import main as program

DOCS = Path(__file__).resolve().parents[1] / "docs"
GENERATED = "<!-- Written from the code by `make reference`. Change the docstrings and help texts, not this page. -->"
#: A section of a NumPy docstring, and one of its entries.
SECTION, ENTRY = re.compile(r"(\w+)\n-+\n(.*)", re.DOTALL), re.compile(r"^(\S.*)\n((?: +.*\n)+)", re.MULTILINE)
#: How a class of mp2cortex.filters declares its switches and outputs, and a setter with its getter.
METHODS = re.compile(r"\b(switches|_output)\b")
ACCESSORS = re.compile(r"\(?(?P<setter>Set\w+), (?P<getter>Get\w+)\)? = (?P<kind>image_input|parameter)\(.*\)")

COMMANDS_PREFACE = """\
An option that takes one value is refused if it is given two, except for the numbers of threads, jobs and cores.
Times are in seconds, angles in degrees and lengths in millimetres. Progress and warnings go to standard error. The exit
status is 0 when done, 1 when processing failed, and 2 for wrong input or usage. `python -m mp2cortex` is the same
program, and `mp2cortex --version` prints its version."""

API_PREFACE = """\
Times are in seconds, angles in degrees and lengths in millimetres. An `ImageLike` is an `itk.Image`, a nibabel image or
a path. An `Image` that is returned is an `itk.Image` when the first image given was one, and otherwise a nibabel image.
It has the geometry of that image, or in the [stages](itk-pipelines.md) that of the working grid. A `ProtocolLike` is a
`Protocol`, a JSON file or a dict of BIDS keys; what it lacks comes from the sidecars of images that are files.
An `Array` is NumPy's. Inputs are never modified. Wrong input raises `InputError`. For C++, see [its page](cpp.md)."""

#: The stages of `run`, which are listed first and in their order.
STAGES = (
    *("preprocess", "find_anatomy", "estimate_fractions", "measure_thickness"),
    *("fit_surfaces", "tabulate_regions", "label_volumes"),
)
#: Of a class whose other members serve the package itself, those that are public.
ONLY = {
    "Scan": {
        *("uni", "inv1", "inv2", "inv2_late", "b1", "protocol", "t1w"),
        *("mask", "labels", "atlas", "surface_atlas", "prefix", "sources", "grid"),
    },
    "Volume": {
        *("data", "affine", "name", "shape", "spacing", "direction", "voxel_volume"),
        *("with_data", "oriented_like", "canonical", "bounding_box", "widened", "cropped", "uncropped"),
    },
}
#: What only a type checker needs -> what a reader does.
PLAIN = {
    r"FirstImage\[ImageT\]": "ImageLike",
    r"\[(ImageT|HeldImage)\]|(?<=Cortex)\[Any\]|\boutput\.| = field\(.*\)": "",
    r"\b(ImageT|HeldImage)\b": "Image",
    r"\b(PartialVolumeModel|SurfaceThickness|TissueMeans|Verdict)\b": "str",
    r"\bPairLike\b": "ProtocolLike",
    r"\bResultLike\b": "Result | PathLike",
    r"str \| os\.PathLike\[str\]": "PathLike",
}


def plain(code: str) -> str:
    for pattern, replacement in PLAIN.items():
        code = re.sub(pattern, replacement, code)
    return code


def table(header: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    def line(cells: tuple[str, ...]) -> str:
        return "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def summary(text: str) -> str:
    return text.split("\n\n")[0]


def prose(docstring: str | None) -> str:
    """A docstring as Markdown. A paragraph that click must not rewrap, or a doctest, becomes a block of text."""
    paragraphs = []
    for paragraph in inspect.cleandoc(docstring or "").replace("``", "`").split("\n\n"):
        if section := SECTION.fullmatch(paragraph):
            title, body = section.groups()
            entries = [(f"`{name}`", meaning) for name, meaning in ENTRY.findall(body + "\n")]
            if title != "Examples":
                paragraphs.append(table((title.lower(), "meaning"), entries))
                continue
            paragraph = body
        verbatim = paragraph.lstrip().startswith(("\b", ">>>"))
        paragraphs.append(f"```text\n{paragraph.lstrip(chr(8) + chr(10))}\n```" if verbatim else paragraph)
    return "\n\n".join(paragraphs)


def commands() -> Iterator[str]:
    root = click.Context(program, info_name="mp2cortex")
    found = {name: program.get_command(root, name) for name in program.list_commands(root)}
    yield from ("# Command reference", GENERATED, COMMANDS_PREFACE)
    yield table(("command", "does"), [(f"[`{name}`](#{name})", summary(prose(c.help))) for name, c in found.items()])
    for name, command in found.items():
        context = click.Context(command, parent=root, info_name=name)
        yield f"## {name}"
        yield f"```text\n{context.command_path} {' '.join(command.collect_usage_pieces(context))}\n```"
        yield from filter(None, (prose(command.help), prose(command.epilog)))
        options = [option for option in command.params if isinstance(option, click.Option)]
        records = filter(None, (option.get_help_record(context) for option in options))
        yield table(("option", "meaning"), [(f"`{flags}`", meaning) for flags, meaning in records])


def definition(thing: Any) -> Any:
    """The source's own syntax tree, whose annotations read the same under every version of Python."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def call(name: str, function: ast.FunctionDef, home: Any, *, wrap: bool = False) -> str:
    """A signature. A default that names a constant of the module of `home` is given by its value."""
    # Commas within brackets belong to an annotation or a default.
    parts = re.split(r", (?![^\[(]*[\])])", plain(ast.unparse(function.args)))
    constants = vars(inspect.getmodule(home))
    for index, part in enumerate(parts):
        parameter, _, default = part.partition("=")
        if default:
            value = constants.get(default)
            default = repr(value) if isinstance(value, int | float | str | tuple) else default
            parts[index] = f"{parameter} = {default}"
    parts = [part.replace("'", '"') for part in parts if part.partition(":")[0] not in ("self", "cls")]
    returns = plain(ast.unparse(function.returns)).strip("'") if function.returns else "None"
    ending = ")" if returns == "None" or returns.startswith("Iterator[None") else f") -> {returns}"
    line = f"{name}({', '.join(parts)}{ending}"
    if not wrap or len(line) <= 100:
        return line
    return f"{name}(\n" + "".join(f"    {part},\n" for part in parts) + ending


def members(cls: type) -> dict[str, tuple[str, str]]:
    """name -> (how it is written, what it means), for the public members that this package defines."""
    found = {}
    for base in reversed([base for base in cls.__mro__ if base.__module__.startswith("mp2cortex")]):
        lines = textwrap.dedent(inspect.getsource(base)).splitlines()
        for node in definition(base).body:
            if isinstance(node, ast.FunctionDef):
                is_property = any("property" in ast.unparse(decorator) for decorator in node.decorator_list)
                written = f"{node.name}: {ast.unparse(node.returns)}" if is_property else call(node.name, node, base)
                found[node.name] = (written, prose(inspect.getdoc(getattr(cls, node.name, None))))
            elif isinstance(node, ast.Assign) and (pair := ACCESSORS.fullmatch(ast.unparse(node))):
                argument, meaning = (
                    ("image", "An input.") if pair["kind"] == "image_input" else ("value", "A parameter.")
                )
                found[pair["setter"]] = (f"{pair['setter']}({argument}), {pair['getter']}()", meaning)
            elif isinstance(node, ast.Assign) and (made := METHODS.search(ast.unparse(node.value))):
                names = [target.id for target in ast.walk(node.targets[0]) if isinstance(target, ast.Name)]
                meaning = "Turns it on or off." if made[0] == "switches" else "An output."
                found[names[0]] = (", ".join(f"{name}()" for name in names), meaning)
            elif isinstance(node, ast.AnnAssign) and dataclasses.is_dataclass(base):
                comment = re.search(r"(^\s*#:.*\n)+\Z", "\n".join([*lines[: node.lineno - 1], ""]), re.MULTILINE)
                found[node.target.id] = (ast.unparse(node), comment[0].replace("#:", "") if comment else "")
    return {
        name: (plain(written), meaning)
        for name, (written, meaning) in found.items()
        if name in ONLY.get(cls.__name__, found) and name[0] != "_"
    }


def entry(name: str, thing: Any, shared: dict[str, tuple[str, str]]) -> Iterator[str]:
    yield f"### {name}"
    if not inspect.isclass(thing):
        yield f"```text\n{call(name, definition(thing), thing, wrap=True)}\n```"
    elif issubclass(thing, BaseException):
        yield f"A `{thing.__bases__[-1].__name__}`."
    yield prose(thing.__doc__)
    if inspect.isclass(thing) and (own := [row for key, row in members(thing).items() if shared.get(key) != row]):
        yield member_table(own)


def member_table(rows: list[tuple[str, str]]) -> str:
    return table(("member", "meaning"), [(f"`{written}`", meaning) for written, meaning in rows])


def api() -> Iterator[str]:
    public = {name: getattr(mp2cortex, name) for name in sorted(mp2cortex.__all__, key=str.lower)}
    stages = {name: public.pop(name) for name in STAGES}
    functions = {name: thing for name, thing in public.items() if inspect.isfunction(thing)}
    classes = {name: thing for name, thing in public.items() if inspect.isclass(thing)}
    module = importlib.import_module("mp2cortex.filters")
    filters = {name: getattr(module, name) for name in module.__all__}

    yield from ("# Python reference", GENERATED, API_PREFACE)
    listed = stages | functions | classes
    index = [(f"[`{name}`](#{name.lower()})", summary(prose(it.__doc__))) for name, it in listed.items()]
    yield table(("name", "is"), index)
    for title, things in (("Stages", stages), ("Functions", functions), ("Classes", classes)):
        yield f"## {title}"
        for name, thing in things.items():
            yield from entry(name, thing, {})

    yield from ("## mp2cortex.filters", prose(module.__doc__))
    first, *others = map(members, filters.values())
    shared = {key: row for key, row in first.items() if all(other.get(key) == row for other in others)}
    if shared:
        yield from ("### Every filter", prose(module.process.Filter.__doc__), member_table(list(shared.values())))
    for name, thing in filters.items():
        yield from entry(name, thing, shared)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    check = parser.parse_args().check
    stale = []
    for page, blocks in ((DOCS / "commands.md", commands()), (DOCS / "api.md", api())):
        text = "\n\n".join(filter(None, blocks)) + "\n"
        if check:
            old = page.read_text(encoding="utf-8").splitlines(keepends=True)
            stale += difflib.unified_diff(old, text.splitlines(keepends=True), f"docs/{page.name}", "the code", n=1)
        else:
            page.write_text(text, encoding="utf-8")
    if stale:
        sys.exit("".join(stale) + "\nThe references are out of date: run `make reference`.")


if __name__ == "__main__":
    main()
