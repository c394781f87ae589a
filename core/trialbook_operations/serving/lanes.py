"""Sharing one worker's threads between the lines of jobs that are due."""

import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count

from trialbook.worker import Line

#: Longer than a message takes to time out, and shorter than `serve` waits for its worker.
_STOPPING_SECONDS = 12


@dataclass(frozen=True)
class Lane:
    name: str
    threads: int
    #: The most of them that one channel may take, so that its hanging leaves room for the others.
    for_a_channel: int
    for_a_study: int


# A slow job may hold four of the pool's 16 connections, and any other holds one.
URGENT = Lane("urgent", threads=3, for_a_channel=2, for_a_study=2)
ORDINARY = Lane("ordinary", threads=3, for_a_channel=2, for_a_study=2)
SLOW = Lane("slow", threads=2, for_a_channel=2, for_a_study=1)
#: Tries the destinations that have timed out, where their hanging holds up no healthy one.
RETRYING = Lane("retrying", threads=2, for_a_channel=1, for_a_study=2)
LANES = (URGENT, ORDINARY, SLOW, RETRYING)


def lane_of(line: Line) -> Lane:
    if line.is_slow:
        return SLOW
    return RETRYING if line.has_timed_out else URGENT if line.is_urgent else ORDINARY


class Turns:
    """Who is next in one lane. Studies take turns, a job each, and so do the lines of a study."""

    def __init__(self, lane: Lane) -> None:
        self._lane, self._clock = lane, count(1)
        #: When each came, or had its last turn.
        self._lines: dict[Line, int] = {}
        self._studies: dict[int | None, int] = {}
        self.running: set[Line] = set()

    def __bool__(self) -> bool:
        return bool(self._lines)

    def add(self, line: Line) -> None:
        self._lines.setdefault(line, next(self._clock))

    def start(self) -> Line | None:
        line = min(filter(self._may_start, self._lines), key=self._place, default=None)
        if line:
            self.running.add(line)
            self._lines[line] = self._studies[line.study_id] = next(self._clock)
        return line

    def finish(self, line: Line, *, may_have_more: bool) -> None:
        self.running.remove(line)
        if not may_have_more:
            del self._lines[line]

    def _place(self, line: Line) -> tuple[int, bool, int]:
        return self._studies.get(line.study_id, 0), not line.is_urgent, self._lines[line]

    def _may_start(self, line: Line) -> bool:
        """A study gets one thread for a channel, however many addresses it has there."""
        of_study = [each.channel for each in self.running if each.study_id == line.study_id]
        of_channel = sum(each.channel == line.channel for each in self.running)
        return (
            line.channel not in of_study
            and len(of_study) < self._lane.for_a_study
            and of_channel < self._lane.for_a_channel
        )


class Lanes:
    """The threads. `run` does a line's next job, and says whether there was one."""

    def __init__(self, run: Callable[[Line], bool]) -> None:
        self._run, self._is_open = run, True
        self._turns = {lane: Turns(lane) for lane in LANES}
        self._changed = {lane: threading.Condition() for lane in LANES}
        for lane in LANES:
            for _ in range(lane.threads):
                threading.Thread(
                    target=self._serve, args=(lane,), name=f"{lane.name} jobs", daemon=True
                ).start()

    def offer(self, lines: Iterable[Line]) -> None:
        for line in lines:
            with (changed := self._changed[lane_of(line)]):
                self._turns[lane_of(line)].add(line)
                changed.notify_all()

    def wait_until_idle(self) -> None:
        for lane in LANES:
            with self._changed[lane]:
                while self._turns[lane]:
                    self._changed[lane].wait()

    def close(self) -> None:
        """Waits for the jobs under way. A slow one is left, and is run again later."""
        self._is_open, deadline = False, time.monotonic() + _STOPPING_SECONDS
        for lane in LANES:
            with (changed := self._changed[lane]):
                changed.notify_all()
                running = self._turns[lane].running
                while lane is not SLOW and running and time.monotonic() < deadline:
                    changed.wait(deadline - time.monotonic())

    def _serve(self, lane: Lane) -> None:
        while line := self._next_turn(lane):
            was_found = self._run(line)
            with self._changed[lane]:
                self._turns[lane].finish(line, may_have_more=was_found)
                self._changed[lane].notify_all()

    def _next_turn(self, lane: Lane) -> Line | None:
        with self._changed[lane]:
            while self._is_open:
                if line := self._turns[lane].start():
                    return line
                self._changed[lane].wait()
        return None
