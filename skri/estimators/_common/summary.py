"""What `summary()` returns. Files of 0.2.0 and 0.3.0 name this module, so it may not move."""

from dataclasses import dataclass

from skri._words.blocks import Block, Fields, Remarks
from skri._words.html import as_fragment
from skri._words.text import as_text
from skri.storage import Storable


@dataclass(frozen=True, repr=False)
class Summary(Storable):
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
    def _blocks(self) -> list[Block]:
        remarks = [self.sentence, *(f"Note: {note}" for note in self.notes)]
        return [Fields(self.title, self.rows), Remarks(remarks)]

    def __repr__(self) -> str:
        return as_text(self._blocks)

    def _repr_html_(self) -> str:
        return as_fragment(self._blocks)
