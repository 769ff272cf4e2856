"""A section's figures as Markdown: a list with a figure a line, or a grid with a line a head, a change or a design."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Integral

from .harness import Row


@dataclass(frozen=True, kw_only=True)
class Cell(Row):
    """A figure in a grid. Its name heads its column."""

    #: The heading of the grid's first column, and this figure's entry there.
    grid: str
    line: str
    #: It is shown in bold beyond its bounds, and is still no miss.
    excused: bool = False
    #: The figure that a paper gives for the same quantity.
    paper: float | None = None

    @property
    def missed(self) -> bool:
        return not self.excused and super().missed


def across(grid: str, line: str, *rows: Row, excused: bool = False, paper: float | None = None) -> Iterator[Cell]:
    """`rows` as one line of a grid."""
    return (Cell(**vars(row), grid=grid, line=line, excused=excused, paper=paper) for row in rows)


def _number(value: float) -> str:
    """Three digits, and no more than three decimals unless that would hide all of them."""
    if isinstance(value, Integral) or abs(value) >= 100 or value == 0:
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".") if abs(value) >= 1 else f"{value:.3f}" if abs(value) >= 5e-4 else f"{value:.1g}"


def _target(row: Row) -> str:
    low, high = row.at_least, row.at_most
    if low is not None and high is not None:
        return f"± {high:.3g}" if low == -high else f"{low:.3g} to {high:.3g}"
    return "" if low is None and high is None else f"≤ {high:.3g}" if low is None else f"≥ {low:.3g}"


def _value(row: Row, unit: str = "") -> str:
    if row.value is None:
        text = "refused" if row.refused else "not measured"
    else:
        text = f"{'over ' * row.over}{_number(row.value)} {unit}".rstrip()
    return f"**{text}**" if Row.missed.fget(row) else text


def _table(heading: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    first, *others = ("| " + " | ".join(cells) + " |\n" for cells in (heading, *lines))
    return first + "|---" * len(heading) + "|\n" + "".join(others)


def _list(rows: Sequence[Row]) -> str:
    lines = [(row.name, _value(row, row.unit), _target(row)) for row in rows]
    width = 3 if any(_target(row) for row in rows) else 2
    return _table(("figure", "value", "target")[:width], (line[:width] for line in lines))


def _usual(targets: Sequence[str]) -> str:
    """The one that most have, if several do."""
    target, count = Counter(targets).most_common(1)[0]
    return target if count > max(len(targets) / 2, 1) else ""


def _entry(cell: Cell, shown_elsewhere: str) -> str:
    target = "" if _target(cell) == shown_elsewhere else f" ({_target(cell) or 'no target'})"
    return _value(cell) + target + ("" if cell.paper is None else f" (paper: {cell.paper:.3g})")


def _grid(cells: Sequence[Cell]) -> str:
    """Targets stand in a last column if each line has one. Otherwise a column's usual one stands under it."""
    headings = {cell.name: f"{cell.name}, {cell.unit}" if cell.unit else cell.name for cell in cells}
    of_line = {cell.line: _target(cell) for cell in cells}
    by_line = all(_target(cell) == of_line[cell.line] != "" for cell in cells)
    of_column = {name: _usual([_target(cell) for cell in cells if cell.name == name]) for name in headings}
    lines: dict[str, dict[str, str]] = {line: {"target": target} for line, target in of_line.items()}
    for cell in cells:
        lines[cell.line][cell.name] = _entry(cell, of_line[cell.line] if by_line else of_column[cell.name])
    if by_line:
        headings["target"] = "target"
    elif any(of_column.values()):
        lines["*target*"] = of_column
    rows = ([line, *(found.get(name, "") for name in headings)] for line, found in lines.items())
    return _table([cells[0].grid, *headings.values()], rows)


def markdown(rows: Iterable[Row]) -> str:
    """Each grid, and the other figures as one list, in the order in which they begin."""
    tables: dict[str | None, list] = {}
    for row in rows:
        tables.setdefault(row.grid if isinstance(row, Cell) else None, []).append(row)
    return "\n".join(_list(some) if key is None else _grid(some) for key, some in tables.items())
