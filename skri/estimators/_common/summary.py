"""What `summary()` returns."""

import textwrap
from dataclasses import dataclass
from html import escape


@dataclass(frozen=True, repr=False)
class Summary:
    """A small table and a sentence to quote. It prints as text and renders in a notebook.

    Attributes
    ----------
    title : str
    rows : dict of str to str
        The table.
    sentence : str
        The finding in plain words.
    notes : tuple of str
        Cautions that go with it.

    Examples
    --------
    >>> from skri.estimators import Summary
    >>> Summary("A trial", {"Units": "99"}, "Some were helped.")
    A trial
    -------
    Units  99
    <BLANKLINE>
    Some were helped.
    """

    title: str
    rows: dict[str, str]
    sentence: str
    notes: tuple[str, ...] = ()

    @property
    def _paragraphs(self) -> list[str]:
        return [self.sentence, *(f"Note: {note}" for note in self.notes)]

    def __repr__(self) -> str:
        width = max(map(len, self.rows))
        table = [f"{name:<{width}}  {value}" for name, value in self.rows.items()]
        text = [textwrap.fill(paragraph, 88) for paragraph in self._paragraphs]
        return "\n".join([self.title, "-" * len(self.title), *table, "", *text])

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(value)}</td></tr>"
            for name, value in self.rows.items()
        )
        text = "".join(f"<p>{escape(paragraph)}</p>" for paragraph in self._paragraphs)
        table = f"<table><caption>{escape(self.title)}</caption>{rows}</table>"
        # Without these classes a notebook sets the text between two dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{text}</div>'
