"""The parts of a page, which can be laid out as text or as HTML."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any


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
class Alert:
    """Points that must be read before anything else."""

    title: str
    items: list[str]


class Tone(StrEnum):
    """How a line of a table looks. Text shows none of these, so the words must do without."""

    PLAIN = "plain"
    MINOR = "minor"
    GAIN = "gain"
    LOSS = "loss"
    DOUBT = "doubt"


@dataclass(frozen=True)
class Line:
    text: str
    tone: Tone = Tone.PLAIN


Cell = str | Sequence[Line]


def lines_of(cell: Cell) -> Sequence[Line]:
    return [Line(cell)] if isinstance(cell, str) else cell


@dataclass(frozen=True)
class Grid:
    """A table whose first column names its rows. A row that is a string heads those below it."""

    header: list[str]
    rows: Sequence[str | Sequence[Cell]]
    #: Small print that says how to read it.
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Fields:
    """A titled table of names and their values."""

    title: str
    values: dict[str, str]


@dataclass(frozen=True)
class Remarks:
    """Paragraphs that belong together, so that text sets no empty line between them."""

    items: list[str]


@dataclass(frozen=True)
class Panel:
    #: What it shows, for a reader who cannot see it.
    description: str
    #: Draws it on a matplotlib Figure or SubFigure.
    draw: Callable[[Any], None]
    #: Its width and height, in inches.
    size: tuple[float, float]


@dataclass(frozen=True)
class Picture:
    """Panels side by side, or one below the other on a narrow screen. Text leaves it out."""

    panels: list[Panel]
    #: Whether the blocks that follow may stand beside it, on a wide screen.
    is_aside: bool = False


@dataclass(frozen=True)
class Code:
    """Python, with a whole statement on each line."""

    text: str


Block = Heading | Paragraph | Bullets | Alert | Grid | Fields | Remarks | Picture | Code
