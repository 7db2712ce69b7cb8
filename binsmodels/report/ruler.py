"""Measure texts as a renderer will draw them, and break them into lines that fit."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.transforms import Bbox

# No font is made smaller than this, in points.
SMALLEST_FONT = 5.0
# A word, within which mathematics is never broken.
_WORD = re.compile(r"(?:\\\$|\$(?:\\\$|[^$])*\$|\S)+")
# A number stays on the line of its name and of its standard error.
_KEPT_TOGETHER = re.compile(r"=|\([\d.,]+\),?")


@dataclass(frozen=True)
class Ruler:
    """Lengths are in the pixels of one renderer."""

    renderer: Any
    _widths: dict[tuple, float] = field(default_factory=dict)

    @property
    def point(self) -> float:
        return float(self.renderer.points_to_pixels(1.0))

    def box(self, artist: Artist) -> Bbox:
        return artist.get_window_extent(self.renderer).frozen()

    def em(self, text: Text) -> float:
        return float(text.get_fontsize()) * self.point

    def width(self, words: str, like: Text) -> float:
        """The width of some words in the font of a text."""
        font, usetex = like.get_fontproperties(), like.get_usetex()
        if (key := (words, hash(font), usetex)) not in self._widths:
            probe = Text(text=words, fontproperties=font, usetex=usetex, figure=like.figure)
            self._widths[key] = self.box(probe).width
        return self._widths[key]

    def wrapped(self, words: str, like: Text, width: float) -> str:
        """The words in the fewest lines that fit a width, made about equally long."""
        lines = []
        for paragraph in words.split("\n"):
            if (whole := self.width(paragraph, like)) <= width:
                lines.append(paragraph)
                continue
            pieces = list(self._pieces(paragraph, like, width))
            full = self._filled(pieces, like, width)
            even = self._filled(pieces, like, min(1.2 * whole / len(full), width))
            lines += even if len(even) == len(full) else full
        return "\n".join(lines)

    def _pieces(self, paragraph: str, like: Text, width: float) -> Iterator[str]:
        """The parts between which a line may end, each with any space that follows it."""
        phrases: list[list[str]] = []
        for word in _WORD.findall(paragraph):
            if phrases and (_KEPT_TOGETHER.fullmatch(word) or phrases[-1][-1] == "="):
                phrases[-1].append(word)
            else:
                phrases.append([word])
        for phrase in phrases:
            whole = " ".join(phrase)
            for word in [whole] if self.width(whole, like) <= width else phrase:
                is_whole = "$" in word or like.get_usetex() or self.width(word, like) <= width
                # A name such as log_hourly_wage may break where its parts meet.
                yield from [f"{word} "] if is_whole else re.split(r"(?<=[_(:/])", f"{word} ")

    def _filled(self, pieces: list[str], like: Text, width: float) -> list[str]:
        lines, used, space = [""], 0.0, self.width("n n", like) - self.width("nn", like)
        for piece in filter(None, pieces):
            # Two words that are measured apart can be a little narrower than they are together.
            own = 1.02 * self.width(piece.rstrip(), like) if piece.strip() else 0
            if lines[-1] and own and used + own > width:
                lines, used = [*lines, ""], 0.0
            lines[-1] += piece
            used += own + space * piece.endswith(" ")
        return [line.rstrip() for line in lines]


def is_shown(text: Text) -> bool:
    return text.get_visible() and bool(text.get_text())


def tick_labels(axis: Axis) -> list[Text]:
    """The labels of the major ticks that are within the limits."""
    if not (axis.get_visible() and axis.axes.axison):
        return []
    low, high = sorted(axis.get_view_interval())
    slack, index = 1e-9 * (high - low), "xy".index(axis.axis_name)  # type: ignore[attr-defined]
    return [
        label
        for label in axis.get_majorticklabels()
        if is_shown(label) and low - slack <= label.get_position()[index] <= high + slack
    ]
