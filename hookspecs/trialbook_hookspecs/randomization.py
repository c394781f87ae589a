"""Randomization methods."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from marshmallow import Schema


class RandomSource(Protocol):
    def randrange(self, stop: int, /) -> int: ...

    def random(self) -> float: ...


@dataclass(frozen=True)
class Allocation:
    arm: str
    factors: Mapping[str, str]
    #: Whatever the method must remember, such as the rest of a block. As secret as the arm.
    state: Mapping[str, Any]


@dataclass(frozen=True)
class AllocationRequest:
    ratios: Mapping[str, int]
    settings: Mapping[str, Any]
    factors: Mapping[str, str]
    history: Sequence[Allocation]


@dataclass(frozen=True)
class RandomizationMethod:
    name: str
    label: str
    #: A pure function, so that every allocation can be replayed.
    allocate: Callable[[AllocationRequest, RandomSource], Allocation]
    settings: type[Schema] = Schema
