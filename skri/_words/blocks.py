"""The parts of a page, which can be laid out as text or as HTML."""

from collections.abc import Callable
from dataclasses import dataclass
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
class Grid:
    """A table whose first row is its header, and whose first column names its rows."""

    rows: list[list[str]]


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
class Pictures:
    """Pictures side by side, which text leaves out."""

    caption: str
    #: By what it shows, the function that draws each on a matplotlib Axes.
    drawings: dict[str, Callable[[Any], None]]
    #: The width and height of each, in inches.
    size: tuple[float, float]


@dataclass(frozen=True)
class Code:
    text: str


Block = Heading | Paragraph | Bullets | Grid | Fields | Remarks | Pictures | Code
