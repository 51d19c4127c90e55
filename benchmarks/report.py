"""Markdown tables, as the docs hold them."""


def table(header, rows):
    """Print a table. Floats get three significant digits, and large numbers get commas."""
    print("| " + " | ".join(map(str, header)) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
    print()


def cell(value):
    if isinstance(value, float):
        return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
