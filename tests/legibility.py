"""An inspection of a drawn figure, which shares no code with the package's own arrangement."""

from itertools import combinations

import numpy as np
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D


def drawn_texts(figure):
    """The words and the outline of each text that a draw of the figure really renders."""
    found, original = {}, Text.draw

    def record(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = text.get_text(), _outline(text, renderer)

    Text.draw = record
    try:
        figure.draw_without_rendering()
    finally:
        Text.draw = original
    return list(found.values())


def _outline(text, renderer):
    """The corners of a text, which for a slanted one are not those of its bounding box."""
    box, angle = Text.get_window_extent(text, renderer), text.get_rotation()
    text.set_rotation(0)
    width, height = Text.get_window_extent(text, renderer).size - 0.5
    text.set_rotation(angle)
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * [width / 2, height / 2]
    return Path(Affine2D().rotate_deg(angle).transform(corners) + box.get_points().mean(axis=0))


def faults(figure):
    """A sentence for each text that is cut, and for each pair that overlaps."""
    texts = [(words, path, path.get_extents()) for words, path in drawn_texts(figure)]
    frame = figure.bbox.padded(0.5)
    cut = [
        f"{words!r} is cut"
        for words, _, box in texts
        if not (frame.contains(*box.p0) and frame.contains(*box.p1))
    ]
    return cut + [
        f"{a[0]!r} overlaps {b[0]!r}"
        for a, b in combinations(texts, 2)
        if a[2].overlaps(b[2]) and a[1].intersects_path(b[1], filled=True)
    ]


def hidden_dots(ax):
    """How many of the dots in view lie under the legend or an annotation of a drawn figure."""
    lines = [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]
    dots = ax.transData.transform(np.concatenate([np.empty((0, 2)), *lines]))
    dots = [dot for dot in dots if ax.bbox.contains(*dot)]
    covers = [own for own in (ax.get_legend(), *ax.texts) if own and own.get_visible()]
    return sum(own.get_window_extent().count_contains(dots) for own in covers)
