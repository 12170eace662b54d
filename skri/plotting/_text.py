"""The words on a plot: as typed, and no wider than their room.

matplotlib reads text between dollar signs as a formula, and leaves a label that starts with an
underscore out of the legend. `Display.plot` undoes both, so no display has to think of them.
"""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: "$\tau$" and "$s=6$" are formulas; "$5 or $10" and "US$ or A$" are not.
_FORMULA = re.compile(r"(?<![\w$])\$[^\s\d$][^$]*(?<!\s)\$(?![\w$])")
#: matplotlib's own labels for artists that have none.
_UNLABELLED = re.compile(r"_(child|container)\d+$|_nolegend_")
#: Where a line may end, the best first.
_BREAKS = [r"(?<=[,:] )", r"(?<= )", r"(?<=\()", r"(?<==)"]
#: The average width of a character, as a share of the font's size.
_CHARACTER = 0.55
#: Each as a formula, and in letters.
_SYMBOLS = {
    "alpha": (r"$\alpha$", "\N{GREEK SMALL LETTER ALPHA}"),
    "Gamma": (r"$\Gamma$", "\N{GREEK CAPITAL LETTER GAMMA}"),
    "-inf": (r"$-\infty$", "\N{MINUS SIGN}\N{INFINITY}"),
    "+inf": (r"$+\infty$", "+\N{INFINITY}"),
}


def reads_formulas() -> bool:
    """Return whether the user's settings let matplotlib read text between dollar signs."""
    from matplotlib import rcParams

    return bool(rcParams["text.parse_math"] or rcParams["text.usetex"])


def symbol(name: str) -> str:
    """Return one of skri's own symbols as a formula, or in letters where none would be read."""
    formula, letters = _SYMBOLS[name]
    return formula if reads_formulas() else letters


def as_typed(value: Any) -> Any:
    """Escape the dollar signs in a string, or in all strings that a field holds."""
    if isinstance(value, str):
        return value.replace("$", r"\$") if reads_formulas() else value
    if isinstance(value, dict):
        return {as_typed(key): as_typed(each) for key, each in value.items()}
    is_text_array = getattr(getattr(value, "dtype", None), "kind", None) in ("O", "U")
    if isinstance(value, list | tuple) or is_text_array:
        return [as_typed(each) for each in value]
    return value


def as_typed_unless_formula(name: str | None) -> str | None:
    return name if name is None or _FORMULA.search(name) else as_typed(name)


def keep_in_legend(artist: Any) -> None:
    label = str(artist.get_label())
    if label.startswith("_") and not _UNLABELLED.match(label):
        artist.set_label(f" {label}")


def capitalized(text: str) -> str:
    """Raise the first letter, and unlike `str.capitalize` leave the others."""
    return text[:1].upper() + text[1:]


def effect_on(outcome: str | None, words: str) -> str:
    return f"{words} on {outcome}" if outcome else words


def size_in_points(ax: "Axes") -> tuple[float, float]:
    points = 72 / ax.figure.dpi
    return points * ax.bbox.width, points * ax.bbox.height


def text_width(text: str, font_size: float) -> float:
    """Estimate the width in points of the longest line."""
    return _CHARACTER * font_size * max(map(len, text.split("\n")))


def wrapped(text: str, points: float, font_size: float) -> str:
    """Break text into lines about `points` wide, at the most natural places that are enough."""
    columns = max(int(points / (_CHARACTER * font_size)), 8)
    if "\n" in text:
        return text
    lines = [""]
    for piece in _pieces(text, columns, _BREAKS):
        if lines[-1] and len((lines[-1] + piece).rstrip()) > columns:
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _pieces(text: str, columns: int, breaks: list[str]) -> list[str]:
    if len(text.rstrip()) <= columns or not breaks or _FORMULA.search(text):
        return [text]
    parts = re.split(breaks[0], text)
    return [piece for part in parts for piece in _pieces(part, columns, breaks[1:])]
