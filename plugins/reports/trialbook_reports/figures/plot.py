"""The geometry of a chart. A template draws it as SVG, with no script."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from trialbook.sdk import round_step

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 620, 12, 250


class Mark(NamedTuple):
    #: bar, line or dot.
    shape: str
    path: str
    series: int
    title: str
    part: int | None


class Axis:
    def __init__(
        self, title: str, low: float, high: float, ticks: Sequence[tuple[float, str]]
    ) -> None:
        self.title, self.low, self.high, self.ticks = title, low, high, ticks

    @classmethod
    def around(cls, title: str, values: Iterable[float], *, is_whole: bool = False) -> "Axis":
        listed = list(values) or [0]
        low, high = min(listed), max(listed)
        step = round_step((high - low) / 5 or abs(high) / 5 or 1, is_whole)
        first, last = math.floor(low / step), math.ceil(high / step)
        places = [step * each for each in range(first, max(last, first + 1) + 1)]
        return cls(title, places[0], places[-1], [(each, f"{each:.10g}") for each in places])

    @classmethod
    def of_labels(cls, title: str, labels: Sequence[str]) -> "Axis":
        room = max(64 // (len(labels) or 1), 3)
        return cls(
            title,
            -0.5,
            max(len(labels), 1) - 0.5,
            [
                (place, label if len(label) <= room else label[: room - 1] + "…")
                for place, label in enumerate(labels)
            ],
        )


class Plot:
    width, height, left, right, top, bottom = 640, 302, _LEFT, _RIGHT, _TOP, _BOTTOM

    def __init__(self, across: Axis, up: Axis) -> None:
        self.across, self.up = across, up
        self.marks: list[Mark] = []

    def x(self, value: float) -> float:
        return round(
            _LEFT
            + (value - self.across.low) / (self.across.high - self.across.low) * (_RIGHT - _LEFT),
            1,
        )

    def y(self, value: float) -> float:
        return round(
            _BOTTOM - (value - self.up.low) / (self.up.high - self.up.low) * (_BOTTOM - _TOP), 1
        )

    def bar(
        self, start: float, end: float, height: float, series: int, title: str, part: int | None
    ) -> None:
        self.marks.append(
            Mark(
                "bar",
                f"M{self.x(start)} {_BOTTOM}V{self.y(height)}H{self.x(end)}V{_BOTTOM}Z",
                series,
                title,
                part,
            )
        )

    def line(
        self,
        points: Sequence[tuple[float, float]],
        series: int,
        title: str = "",
        part: int | None = None,
    ) -> None:
        if points:
            self.marks.append(
                Mark(
                    "line",
                    "M" + "L".join(f"{self.x(x)} {self.y(y)}" for x, y in points),
                    series,
                    title,
                    part,
                )
            )

    def dot(self, x: float, y: float, series: int, title: str, part: int | None) -> None:
        self.marks.append(
            Mark(
                "dot",
                f"M{self.x(x) - 3.5:.1f} {self.y(y)}a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0 -7 0",
                series,
                title,
                part,
            )
        )
