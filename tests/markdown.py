"""The tables that simulations print."""

import numpy as np


def percent(events):
    """A rate and its Monte Carlo standard error, in percent."""
    return f"{100 * events.mean():.1f} ({100 * events.std() / np.sqrt(len(events)):.1f})"


def line(cells):
    return "| " + " | ".join(map(str, cells)) + " |"


def table(header, rows=()):
    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def fill(page, tables):
    """Put each table between the comments that bear its name."""
    for name, text in tables.items():
        start, end = f"<!-- {name} -->", "<!-- end -->"
        before, rest = page.split(start)
        page = f"{before}{start}\n\n{text}\n\n{rest[rest.index(end) :]}"
    return page
