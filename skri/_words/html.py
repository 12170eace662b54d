"""Blocks as HTML that needs no script and no network. All text from the data is escaped."""

import base64
import io
from html import escape

from skri._words.blocks import (
    Block,
    Bullets,
    Code,
    Fields,
    Grid,
    Heading,
    Paragraph,
    Pictures,
    Remarks,
)

_STYLE = """
.skri-report {font: 16px/1.5 system-ui, sans-serif; max-width: 58em; margin: 0 auto;
  padding: 0 14px 2em; overflow-wrap: anywhere}
.skri-report h1 {font-size: 1.6em; line-height: 1.2}
.skri-report h2 {font-size: 1.3em; margin-top: 1.8em; border-bottom: 1px solid #8886}
.skri-report h3 {font-size: 1.05em; margin: 1.6em 0 .4em}
.skri-report ul {padding-left: 1.2em}
.skri-report li {margin: .5em 0}
.skri-report .grid {overflow-x: auto; margin: .6em 0}
.skri-report table {border-collapse: collapse; font-size: .95em; overflow-wrap: normal}
.skri-report th, .skri-report td {padding: .3em .6em; text-align: right;
  border-bottom: 1px solid #8884}
.skri-report th:first-child {text-align: left; padding-left: 0}
.skri-report tbody th {font-weight: normal}
.skri-report img {width: 28em; max-width: 100%; height: auto; margin-top: .6em}
.skri-report pre {font-size: .8em; padding: .8em; background: #8881; white-space: pre-wrap}
"""
#: These classes keep a notebook from setting the text between two dollar signs as a formula.
_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"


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
        case Grid(rows):
            head = "".join(_tag("th", cell) for cell in rows[0])
            body = "".join(
                f"<tr>{_tag('th', name)}{''.join(_tag('td', cell) for cell in cells)}</tr>"
                for name, *cells in rows[1:]
            )
            table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
            return f'<div class="grid">{table}</div>'
        case Fields(title, values):
            left = 'style="text-align: left"'
            body = "".join(
                f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
                for name, value in values.items()
            )
            return f"<table>{_tag('caption', title)}{body}</table>"
        case Remarks(items):
            return "".join(_tag("p", item) for item in items)
        case Code(text):
            return _tag("pre", text)
        case Pictures():
            return f"<div>{_images(block)}</div>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"


def _images(pictures: Pictures) -> str:
    from matplotlib.figure import Figure

    images = []
    for subject, draw in pictures.drawings.items():
        figure, png = Figure(pictures.size, layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        figure.savefig(png, format="png", dpi=160, metadata={"Software": None})
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        images.append(f'<img alt="{escape(f"{pictures.caption}, {subject}")}" src="{source}">')
    return "".join(images)
