"""Labels that are distinct to a computer, and one and the same to a reader."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from skri._data.columns import listing
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning


def note_on_spelling(labels: Iterable[Any]) -> str:
    """Return a sentence, and a space, on what a listing of these labels does not show; or ""."""
    first_spelling: dict[str, str] = {}
    for word in (str(label) for label in labels if isinstance(label, str)):
        other = first_spelling.setdefault(unicodedata.normalize("NFC", word), word)
        if other != word:
            return (
                f"{other!a} and {word!a} both print as {other!r}, but their accents are composed "
                "in different ways; pandas' .str.normalize('NFC') makes them alike. "
            )
    return ""


def alike_labels(labels: Iterable[Any]) -> list[list[Any]]:
    """Return each set of labels that differ only in case, spaces, accents or type."""
    spellings: dict[Any, list[Any]] = {}
    for label in labels:
        spellings.setdefault(_essence(label), []).append(label)
    return [own for own in spellings.values() if len(own) > 1]


def told_apart(label: Any, labels: Iterable[Any]) -> str:
    """Write a label as text. If another of `labels` looks the same, write it as in code."""
    return ascii(label) if any(label in own for own in alike_labels(labels)) else str(label)


def warn_if_alike(name: str, labels: np.ndarray) -> None:
    """Warn of labels that differ only in case, spaces, accents or type, which is usually a slip."""
    if labels.dtype.kind not in "OUT":
        return
    if alike := [listing(own) for own in alike_labels(labels.tolist())]:
        note = note_on_spelling(labels.tolist())
        how = "how they are encoded" if note else "case, spaces or type"
        warn(
            f"{name} has labels that differ only in {how}: {'; '.join(alike[:3])}. {note}"
            "They count as separate groups. If they are one, spell them alike; if not, pass the "
            "codes from pandas.factorize.",
            AmbiguousInputWarning,
        )


def _essence(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_essence, label))
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
