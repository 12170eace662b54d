"""Blocks as plain text."""

import textwrap

from skri._words.blocks import Block, Bullets, Code, Fields, Grid, Heading, Paragraph, Remarks

_WIDTH = 88


def as_text(blocks: list[Block]) -> str:
    return "\n\n".join(filter(None, map(_text, blocks)))


def _text(block: Block) -> str:
    match block:
        case Heading(text, level):
            return _underlined(text, "=" if level == 1 else "-")
        case Paragraph(text):
            return textwrap.fill(text, _WIDTH)
        case Bullets(items):
            return "\n".join(
                textwrap.fill(item, _WIDTH, initial_indent="- ", subsequent_indent="  ")
                for item in items
            )
        case Grid(rows):
            return _aligned(rows)
        case Fields(title, values):
            rows = [[name, str(value)] for name, value in values.items()]
            return f"{_underlined(title, '-')}\n{_aligned(rows)}"
        case Remarks(items):
            return "\n".join(textwrap.fill(item, _WIDTH) for item in items)
        case Code(text):
            return textwrap.indent(text, "    ")
    return ""


def _underlined(text: str, mark: str) -> str:
    return f"{text}\n{mark * min(len(text), _WIDTH)}"


def _aligned(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
