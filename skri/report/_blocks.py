"""The parts of a page, which can be laid out as text or as HTML."""

import textwrap
from dataclasses import dataclass

from skri.report._results import Result

_WIDTH = 88


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class Grid:
    """A table whose first row is its header, and whose first column names its rows."""

    rows: list[list[str]]


@dataclass(frozen=True)
class Pictures:
    result: Result
    caption: str


@dataclass(frozen=True)
class Code:
    text: str


Block = Heading | Paragraph | Bullets | Grid | Pictures | Code


def as_text(blocks: list[Block]) -> str:
    return "\n\n".join(filter(None, map(_text, blocks)))


def _text(block: Block) -> str:
    match block:
        case Heading(text, level):
            return f"{text}\n{'=-'[level > 1] * min(len(text), _WIDTH)}"
        case Paragraph(text):
            return textwrap.fill(text, _WIDTH)
        case Bullets(items):
            return "\n".join(
                textwrap.fill(item, _WIDTH, initial_indent="- ", subsequent_indent="  ")
                for item in items
            )
        case Grid(rows):
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        case Code(text):
            return textwrap.indent(text, "    ")
    return ""
