"""Blocks as HTML that needs no script and no network. All text from the data is escaped."""

import base64
import io
from collections.abc import Sequence
from html import escape

from skri._words.blocks import (
    Alert,
    Block,
    Bullets,
    Cell,
    Code,
    Fields,
    Grid,
    Heading,
    Panel,
    Paragraph,
    Picture,
    Remarks,
    lines_of,
)
from skri._words.code import wrapped_code
from skri._words.colors import GAIN, LOSS

#: "&" stands for the report's own element, so that no rule reaches the notebook around it.
_RULES = """
& {font: 16px/1.45 system-ui, sans-serif; max-width: 58em; margin: 0 auto; padding: 0 8px 2em;
  overflow-wrap: anywhere; print-color-adjust: exact}
& h1 {font-size: 1.5em; line-height: 1.2; margin: .6em 0 .4em}
& h2 {font-size: 1.25em; margin: 1.6em 0 .5em; border-bottom: 1px solid #8886}
& h3 {font-size: 1.05em; margin: 1.4em 0 .4em}
& p {margin: .6em 0}
& ul {padding-left: 1.2em; margin: .4em 0}
& li {margin: .4em 0}
& .alert {border: 2px solid; border-left-width: 8px; background: #fd03; padding: .5em .8em .2em;
  margin: .7em 0}
& table {border-collapse: collapse; table-layout: auto; margin: .6em 0; font-size: .95em;
  line-height: 1.3; font-variant-numeric: tabular-nums}
& table.wide {width: 100%; clear: both}
& tbody tr {background: none; border-bottom: 1px solid #8884}
& th, & td {padding: .25em 1em .25em 0; text-align: left; vertical-align: top}
& td {overflow-wrap: normal}
& thead tr {border-bottom: 2px solid #888}
& tbody th {font-weight: normal; min-width: 6em}
& tbody tr.group th {font-weight: bold; background: #8882; padding-left: .3em}
& td span, & th span {display: block}
& .minor, & .note {font-size: .87em; font-weight: normal; opacity: .8}
& .note {margin: .3em 0; font-size: .82em}
& .gain {font-weight: bold; color: GAIN}
& .loss {font-weight: bold; color: LOSS}
& span.doubt {font-size: .87em; font-weight: bold; background: #fd06; width: fit-content}
& .picture {display: flex; flex-wrap: wrap; align-items: flex-start; gap: .6em 2%; margin: .6em 0}
& img {width: 49%; height: auto; margin: 0}
& .aside {float: right; width: 47%; margin: 0 0 .6em 2%}
& .aside img {width: 100%}
& h2, & h3 {clear: both}
& pre {font-size: .8em; padding: .8em; background: #8881; white-space: pre-wrap}
@media screen and (max-width: 640px) {
  & h1 {font-size: 1.25em}
  & img {width: 100%; max-width: 28em}
  & .aside {float: none; width: auto; margin: .6em 0}
  & .wide, & .wide tbody {display: block}
  & .wide thead {display: none}
  & .wide tr {display: flex; flex-wrap: wrap; font-size: .93em}
  & .wide tbody th {flex: 0 0 100%; box-sizing: border-box; font-weight: bold}
  & .wide td {flex: 1 1 33%; box-sizing: border-box; padding: 0 .4em .35em 0}
  & .wide.pairs td {flex-basis: 50%}
  & .wide td:empty {display: none}
  & .wide td::before {content: attr(data-title); display: block; font-size: .8em; opacity: .8;
    overflow-wrap: anywhere}
}
@media print {
  & {font-size: 10pt; max-width: none; padding: 0}
  & tr, & .picture, & .alert, & li, & table.short {break-inside: avoid}
  & h2, & h3, & tr.group, & .aside + p {break-after: avoid}
}
"""
_STYLE = _RULES.replace("&", ".skri-report").replace("GAIN", GAIN).replace("LOSS", LOSS)
#: These classes keep a notebook from setting the text between two dollar signs as a formula.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
#: On a phone, a table with more columns sets each row as a card, with a title on every cell.
_MOST_COLUMNS = 3
#: A table with no more rows is printed on one page.
_SHORT = 12
_CODE_WIDTH = 88


def as_fragment(blocks: list[Block]) -> str:
    """Return HTML in the style of the notebook around it."""
    return f'<div class="{_NO_FORMULAS}">{"".join(map(_html, blocks))}</div>'


def as_styled_fragment(blocks: list[Block]) -> str:
    """Return HTML that brings its own style."""
    body = "\n".join(map(_html, blocks))
    return f'<div class="skri-report {_NO_FORMULAS}"><style>{_STYLE}</style>\n{body}\n</div>'


def as_document(fragment: str, title: str) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title></head>\n<body>{fragment}</body></html>\n"
    )


def _html(block: Block) -> str:
    match block:
        case Heading(text, level):
            return _tag(f"h{level}", text)
        case Paragraph(text):
            return _tag("p", text)
        case Bullets(items):
            return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"
        case Alert(title, items):
            return f'<div class="alert">{_tag("strong", title)}{_html(Bullets(items))}</div>'
        case Grid(notes=notes):
            return _table(block) + "".join(_tag("p", note, 'class="note"') for note in notes)
        case Fields(title, values):
            left = 'style="text-align: left"'
            body = "".join(
                f"<tr>{_tag('th', name, left)}{_tag('td', value, left)}</tr>"
                for name, value in values.items()
            )
            return f"<table>{_tag('caption', title)}{body}</table>"
        case Remarks(items):
            return "".join(_tag("p", item) for item in items)
        case Code(text):
            return _tag("pre", wrapped_code(text, _CODE_WIDTH))
        case Picture(panels, is_aside):
            images = "".join(map(_image, panels))
            return f'<div class="picture{" aside" * is_aside}">{images}</div>'


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{f'{name} {attributes}'.strip()}>{escape(text)}</{name}>"


def _table(grid: Grid) -> str:
    head = "".join(_tag("th", title, 'scope="col"') for title in grid.header)
    body = "".join(_row(row, grid.header) for row in grid.rows)
    kinds = {
        "wide": len(grid.header) > _MOST_COLUMNS,
        "pairs": len(grid.header) == 5,  # Four cells make two full lines of a card.
        "short": len(grid.rows) <= _SHORT,
    }
    classes = " ".join(kind for kind, applies in kinds.items() if applies)
    return f'<table class="{classes}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _row(row: str | Sequence[Cell], header: list[str]) -> str:
    if isinstance(row, str):
        across = f'colspan="{len(header)}"'
        return f'<tr class="group">{_tag("th", row, across)}</tr>'
    cells = "".join(
        f'<td data-title="{escape(title)}">{_cell(cell)}</td>'
        for title, cell in zip(header[1:], row[1:], strict=True)
    )
    return f'<tr><th scope="row">{_cell(row[0])}</th>{cells}</tr>'


def _cell(cell: Cell) -> str:
    lines = (line for line in lines_of(cell) if line.text)
    return " ".join(_tag("span", line.text, f'class="{line.tone}"') for line in lines)


def _image(panel: Panel) -> str:
    from matplotlib.figure import Figure

    figure, png = Figure(panel.size, layout="constrained"), io.BytesIO()
    panel.draw(figure)
    figure.savefig(png, format="png", dpi=180, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{escape(panel.description)}" src="{source}">'
