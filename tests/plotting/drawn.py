"""Read a plot as it is drawn."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import RendererAgg


def plain_texts(figure):
    """Return the lines of text that reach the canvas, but for formulas."""
    with patch.object(RendererAgg, "draw_text", autospec=True) as draw_text:
        figure.canvas.draw()
    return [call.args[4] for call in draw_text.call_args_list if not call.kwargs["ismath"]]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def overlap(artists):
    """Say whether any two of these artists cover each other."""
    artists[0].figure.draw_without_rendering()
    boxes = [artist.get_window_extent() for artist in artists]
    return any(first.overlaps(second) for first, second in combinations(boxes, 2))
