"""Charts as inline SVG, which prints sharply and needs no script. Their look is in report.css."""

import math
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from numpy.typing import ArrayLike

Range = tuple[float, float]

_LETTER = 7.7  # the width of a digit in the widest of the report's fonts, when bold
_GAP = 4  # between two labels


def ticks(span: Range, count: int = 6) -> dict[float, str]:
    """Return round values within the span, with their labels."""
    low, high = span
    power = 10 ** math.floor(math.log10((high - low) / count))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= (high - low) / count)
    decimals = max(-math.floor(math.log10(step) + 1e-9), 0)
    return {n * step: f"{n * step:.{decimals}f}" for n in range(math.ceil(low / step), math.floor(high / step) + 1)}


def decades(span: Range) -> dict[float, str]:
    """Return the ticks of an axis that holds logarithms."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
    return {n: "10" + str(n).translate(raised) for n in range(math.ceil(span[0]), math.floor(span[1]) + 1)}


def span_of(*values: ArrayLike, margin: float = 0.08) -> Range:
    """Return a range that holds all the finite values and is never empty."""
    known = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = margin * (high - low) if high - low > 1e-9 * abs(high) else 0.05 * abs(high) or 1.0
    return low - room, high + room


def _stretches(is_known: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(is_known, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])


class Chart:
    """Axes to draw on. What lies outside their ranges is cut off."""

    def __init__(
        self,
        x: Range,
        y: Range,
        labels: tuple[str, str],
        size: tuple[int, int] = (720, 220),
        x_ticks: Mapping[float, str] | None = None,
        y_ticks: Mapping[float, str] | None = None,
    ) -> None:
        x_ticks = ticks(x, size[0] // 70) if x_ticks is None else x_ticks
        y_ticks = y_ticks or ticks(y, size[1] // 36)
        slanted = len(x_ticks) * (7 * max(map(len, x_ticks.values()), default=0) + 4) > size[0] - 60
        below = 22 + 5 * max(map(len, x_ticks.values())) if slanted else 38
        self._x, self._y = x, y
        self._left = 14 + 6.5 * max(5, *map(len, y_ticks.values()))
        self._top = 30
        self._full_width = size[0]
        self._width, self._height = size[0] - self._left - 12, size[1] - self._top - 38
        box = f"0 0 {size[0]} {size[1] - 38 + below}"
        self._root = Element("svg", {"viewBox": box, "class": "chart", "role": "img", "aria-label": labels[1]})
        bottom = self._top + self._height
        for value, label in y_ticks.items():
            level = self._top + float(self._down(value))
            self._add(self._root, "path", "grid", d=f"M{self._left},{level:.1f}h{self._width}")
            self._write(label.replace("-", "−"), self._left - 6, level + 3.5, "end")
        for value, label in x_ticks.items():
            place = self._left + float(self._across(value))
            self._add(self._root, "path", "axis", d=f"M{place:.1f},{bottom}v4")
            if slanted:
                self._write(label, place, bottom + 12, "end").set("transform", f"rotate(-50 {place:.1f} {bottom + 12})")
            else:
                self._write(label, self._within(place, label), bottom + 16, "middle")
        self._add(self._root, "path", "axis", d=f"M{self._left},{bottom}h{self._width}")
        self._write(labels[0], self._left + self._width / 2, bottom + 33, "middle", "label")
        self._write(labels[1], 0, 11, "start", "label")
        self._plot = self._add(self._root, "svg", "", x=self._left, y=self._top, width=self._width, height=self._height)

    def __html__(self) -> str:
        return tostring(self._root, encoding="unicode", short_empty_elements=False)

    def line(self, x: ArrayLike, y: ArrayLike, style: str = "line") -> None:
        across, down = self._across(x), self._down(y)
        path = "".join(_path(across[part], down[part]) + "h0" for part in _stretches(np.isfinite(down)))
        self._add(self._plot, "path", style, d=path)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        across = self._across(x)
        under = self._down(low)
        over = self._down(high)
        for part in _stretches(np.isfinite(under + over)):
            path = _path(np.r_[across[part], across[part][::-1]], np.r_[under[part], over[part][::-1]])
            self._add(self._plot, "path", "band", d=f"{path}z")

    def level(self, y: float, style: str = "reference") -> None:
        self.line(self._x, (y, y), style)

    def flags(self, places: Sequence[tuple[float, str]]) -> None:
        """Draw upright lines with labels above the plot. A label that would cover its neighbour is left out."""
        free_from = -math.inf
        for x, label in sorted(places):
            if self._x[0] <= x <= self._x[1]:
                self.line((x, x), self._y, "flag")
                place, half = self._within(self._left + float(self._across(x)), label), _LETTER * len(label) / 2
                if place - half > free_from:
                    self._write(label, place, self._top - 4, "middle", "order")
                    free_from = place + half + _GAP

    def point(self, x: float, y: float, half_width: float, style: str = "dot", radius: float = 3.2) -> None:
        self.line((x, x), (y - half_width, y + half_width), f"whisker {style}")
        self._add(self._plot, "circle", style, cx=f"{self._across(x):.1f}", cy=f"{self._down(y):.1f}", r=radius)

    def _within(self, place: float, label: str) -> float:
        """Return the nearest place at which a centred label is not cut off by the chart's edge."""
        half = _LETTER * len(label) / 2
        return min(max(place, half), self._full_width - half)

    def _across(self, x: ArrayLike) -> np.ndarray:
        return (np.asarray(x, dtype=float) - self._x[0]) / (self._x[1] - self._x[0]) * self._width

    def _down(self, y: ArrayLike) -> np.ndarray:
        share = (self._y[1] - np.asarray(y, dtype=float)) / (self._y[1] - self._y[0])
        return np.clip(share, -10, 10) * self._height

    @staticmethod
    def _add(parent: Element, tag: str, style: str, **attributes: object) -> Element:
        return SubElement(parent, tag, {"class": style} | {key: str(value) for key, value in attributes.items()})

    def _write(self, words: str, x: float, y: float, anchor: str, style: str = "tick") -> Element:
        element = self._add(self._root, "text", style, x=f"{x:.1f}", y=f"{y:.1f}", **{"text-anchor": anchor})
        element.text = words
        return element


def _path(across: np.ndarray, down: np.ndarray) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across.tolist(), down.tolist(), strict=True))
