"""How the benchmarks print: Markdown tables, a row as soon as it is measured."""

from collections.abc import Iterable, Sequence


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))


def table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    header(*names)
    for cells in rows:
        row(*cells)
    print()
