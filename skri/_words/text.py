"""Blocks as plain text."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from skri._words.blocks import (
    Alert,
    Block,
    Bullets,
    Cell,
    Code,
    Fields,
    Grid,
    Heading,
    Paragraph,
    Remarks,
    lines_of,
)
from skri._words.code import wrapped_code

_WIDTH = 88
_GAP, _CODE_INDENT = "  ", "    "


def as_text(blocks: list[Block]) -> str:
    return "\n\n".join(filter(None, map(_text, blocks)))


def _text(block: Block) -> str:
    match block:
        case Heading(text, level):
            return _underlined(text, "=" if level == 1 else "-")
        case Paragraph(text):
            return _filled(text)
        case Bullets(items):
            return "\n".join(_filled(item, "- ", "  ") for item in items)
        case Alert(title, items):
            points = (_filled(item, "! - ", "!   ") for item in items)
            return "\n".join([_filled(title, "! ", "! "), *points])
        case Grid(notes=notes):
            return "\n\n".join([_grid(block), *map(_filled, notes)])
        case Fields(title, values):
            width = max(map(len, values), default=0)
            rows = (f"{name:{width}}{_GAP}{value}".rstrip() for name, value in values.items())
            return "\n".join([_underlined(title, "-"), *rows])
        case Remarks(items):
            return "\n".join(textwrap.fill(item, _WIDTH) for item in items)
        case Code(text):
            return textwrap.indent(wrapped_code(text, _WIDTH - len(_CODE_INDENT)), _CODE_INDENT)
    return ""


def _filled(text: str, first: str = "", later: str = "") -> str:
    # A hyphen may be a minus sign, or lie in an option that the reader will copy.
    return textwrap.fill(
        text, _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _underlined(text: str, mark: str) -> str:
    return f"{_filled(text)}\n{mark * min(len(text), _WIDTH)}"


def _grid(grid: Grid) -> str:
    """Return the first layout that fits: columns; columns below each row's name; or a list."""
    rows = [grid.header, *(row for row in grid.rows if not isinstance(row, str))]
    widths = [
        max((len(line.text) for cell in column for line in lines_of(cell)), default=0)
        for column in zip(*rows, strict=True)
    ]
    for name_width in (widths[0], 0):
        own = [name_width, *widths[1:]]
        if sum(own) + len(_GAP) * (len(own) - 1) <= _WIDTH:
            return "\n".join(_in_columns(grid, own))
    return "\n".join(_as_list(grid))


def _in_columns(grid: Grid, widths: list[int]) -> Iterator[str]:
    def lines(row: Sequence[Cell]) -> Iterator[str]:
        texts = [[line.text for line in lines_of(cell)] for cell in row]
        if not widths[0]:
            yield from (_filled(name) for name in texts[0] if name)
            texts[0] = []
        for level in zip_longest(*texts, fillvalue=""):
            yield _GAP.join(map(str.ljust, level, widths)).rstrip()

    yield from lines(grid.header)
    for place, row in enumerate(grid.rows):
        yield from ["\n" * (place > 0) + _filled(row)] if isinstance(row, str) else lines(row)


def _as_list(grid: Grid) -> Iterator[str]:
    for place, row in enumerate(grid.rows):
        if isinstance(row, str):
            yield "\n" * (place > 0) + _filled(row)
            continue
        name, *cells = (" ".join(_with_commas(cell)) for cell in row)
        yield _filled(name)
        for title, cell in zip(grid.header[1:], cells, strict=True):
            if cell:
                yield _filled(f"{title}: {cell}", "  ", "    ")


def _with_commas(cell: Cell) -> list[str]:
    texts = [line.text for line in lines_of(cell)]
    return [text if text.endswith(":") else f"{text}," for text in texts[:-1]] + texts[-1:]
