from collections.abc import Iterable, Sequence


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is measured. A short row is padded."""
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|", flush=True)
    for row in rows:
        print(f"| {' | '.join([*row, *[''] * (len(headings) - len(row))])} |", flush=True)


def figure(value: float) -> str:
    """Three significant digits or a whole number, never with an exponent."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
