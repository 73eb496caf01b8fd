"""What the benchmarks share: where the public problems are, and Markdown tables."""

from pathlib import Path

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(title: str, *cells: str) -> None:
    print(f"\n### {title}\n")
    print_row(*cells)
    print_row(*["---"] * len(cells))
