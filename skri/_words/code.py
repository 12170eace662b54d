"""Long lines of Python, broken where they still run."""

import io
import tokenize

_INDENT = "    "


def wrapped_code(code: str, width: int) -> str:
    """Break each statement to fit `width`, unless one name or string is longer than that."""
    return "\n".join(line for whole in code.split("\n") for line in _wrapped(whole, width))


def _wrapped(statement: str, width: int) -> list[str]:
    if len(statement) <= width:
        return [statement]
    breaks, lines, start, indent = _breaks(statement), [], 0, ""
    while len(indent + statement[start:].lstrip()) > width:
        later = [place for place in breaks if place > start]
        if not later:
            break
        fitting = [p for p in later if len(indent + statement[start:p].strip()) <= width]
        end = min(fitting, key=lambda place: (breaks[place], -place), default=later[0])
        lines.append(indent + statement[start:end].strip())
        start, indent = end, _INDENT
    return [*lines, indent + statement[start:].lstrip()]


def _breaks(statement: str) -> dict[int, tuple[bool, int]]:
    """Return the places inside brackets where a line may end, each with how badly it would read.

    The end of an argument reads better than an opening bracket, and an outer one best.
    """
    found, depth = {}, 0
    for token in tokenize.generate_tokens(io.StringIO(statement).readline):
        if token.type != tokenize.OP:
            continue
        opens = token.string in ("(", "[", "{")
        depth += opens - (token.string in (")", "]", "}"))
        if depth and (opens or token.string in (",", "&")):
            found[token.end[1]] = opens, depth
    return found
