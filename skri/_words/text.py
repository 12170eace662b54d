"""Blocks as plain text."""

import textwrap
from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest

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
#: A table's cells are not broken into lines any shorter.
_NARROWEST = 12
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
    """Return columns, narrowed until they fit. If they cannot, return a list."""
    body = [row for row in grid.rows if not isinstance(row, str)]
    for limit in range(_WIDTH, _NARROWEST - 1, -1):
        cells = [[_broken(cell, limit) for cell in row] for row in body]
        widths = [_longest(chain(*column)) for column in zip(*cells, strict=True)]
        # The titles are the first to be broken, each to the width of its column.
        room = widths if limit < _WIDTH else [_WIDTH] * len(widths)
        header = list(map(_broken, grid.header, room))
        widths = list(map(max, widths, map(_longest, header)))
        if sum(widths) + len(_GAP) * (len(widths) - 1) <= _WIDTH:
            break
    else:
        return "\n".join(_as_list(grid))
    lines, rows = _side_by_side(header, widths), iter(cells)
    for place, row in enumerate(grid.rows):
        if isinstance(row, str):
            lines.append("\n" * (place > 0) + _filled(row))
        else:
            lines += _side_by_side(next(rows), widths)
    return "\n".join(lines)


def _broken(cell: Cell, width: int) -> list[str]:
    """Break a cell's lines at spaces alone, so that no number is cut."""
    wrapper = textwrap.TextWrapper(max(width, 1), break_long_words=False, break_on_hyphens=False)
    return [piece for line in lines_of(cell) for piece in wrapper.wrap(line.text)]


def _longest(lines: Iterable[str]) -> int:
    return max(map(len, lines), default=0)


def _side_by_side(cells: list[list[str]], widths: list[int]) -> list[str]:
    levels = zip_longest(*cells, fillvalue="")
    return [_GAP.join(map(str.ljust, level, widths)).rstrip() for level in levels]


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
