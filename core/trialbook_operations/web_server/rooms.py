"""How much of one web process its clients may hold, and who gives way when that is used up."""

import shutil
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, Self

from trialbook.base.settings import MEGABYTE, Settings
from trialbook.web.bodies import largest_request

MOST_CONNECTIONS = 2000
_MEMORY = 256 * MEGABYTE
_LARGEST_UPLOADS_AT_ONCE = 10


class Holder(Protocol):
    address: str
    #: The application has its request, so it is not the client that keeps us waiting.
    is_being_served: bool

    def drop(self) -> None: ...


class Room:
    """If newcomers were refused when it is full, whoever filled it would shut out the rest."""

    def __init__(self, capacity: Callable[[int], int]) -> None:
        """`capacity` is told how much is in use."""
        self._capacity, self._used = capacity, 0
        #: Whoever has not moved for the longest comes first.
        self.held: dict[Holder, int] = {}

    def hold(self, holder: Holder, amount: int) -> bool:
        """In place of what it held. Others are dropped if need be. False if it cannot fit."""
        capacity = self._capacity(self._used)
        self.release(holder)
        self.held[holder] = amount
        self._used += amount
        while self._used > capacity:
            if not (other := self._gives_way_to(holder)):
                return False
            self.release(other)
            other.drop()
        return True

    def release(self, holder: Holder) -> None:
        self._used -= self.held.pop(holder, 0)

    def _gives_way_to(self, holder: Holder) -> Holder | None:
        """The stillest connection of the address that holds the most."""
        shares = Counter[str]()
        for each, amount in self.held.items():
            shares[each.address] += amount
        others = (
            each
            for each in self.held
            if each is not holder
            and not each.is_being_served
            and shares[each.address] >= shares[holder.address]
        )
        return max(others, key=lambda each: shares[each.address], default=None)


@dataclass(frozen=True)
class Rooms:
    connections: Room
    #: Bytes of requests and replies, beyond the little that every connection may have.
    memory: Room
    #: Bytes of bodies that wait in the home.
    disk: Room

    @classmethod
    def of(cls, settings: Settings, most_connections: int = MOST_CONNECTIONS) -> Self:
        def on_disk(used: int) -> int:
            most = _LARGEST_UPLOADS_AT_ONCE * largest_request(settings)
            return min(most, (shutil.disk_usage(settings.home).free + used) // 2)

        return cls(Room(lambda _: most_connections), Room(lambda _: _MEMORY), Room(on_disk))
