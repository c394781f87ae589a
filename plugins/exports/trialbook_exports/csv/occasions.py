"""A participant's rows in a dataset, told apart by their other keys: visit, instance and so on."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from trialbook_exports.reading import key_text, unusable
from trialbook_hookspecs import Block, Cell, Column, Dataset

#: The values of the keys after `participant`.
Occasion = tuple[str, ...]


class Occasions:
    """A dataset whose first column is `participant`."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        others = list(enumerate(dataset.columns))[1:]
        self._keys = {index: column for index, column in others if column.key}
        self.values = {index: column for index, column in others if not column.key}

    def placed(self, blocks: Iterable[Block]) -> Iterator[tuple[list[str], list[Occasion], Block]]:
        """Each row's participant and occasion, and the columns of values."""
        previous = ""
        seen: set[Occasion] = set()
        for block in blocks:
            participants, *keys = (self._texts(block[index]) for index in (0, *self._keys))
            occasions = list(zip(*keys, strict=True)) or [()] * len(participants)
            for participant, occasion in zip(participants, occasions, strict=True):
                if not participant:
                    raise unusable(self.dataset, "has a row with no participant")
                if participant < previous:
                    fault = f"is not in order of participant: {participant} after {previous}"
                    raise unusable(self.dataset, fault)
                if participant != previous:
                    previous, seen = participant, set()
                if occasion in seen:
                    raise unusable(
                        self.dataset,
                        f"has two rows with the same keys for {participant}. "
                        "The other formats can hold both",
                    )
                seen.add(occasion)
            yield participants, occasions, [block[index] for index in self.values]

    def _texts(self, cells: Sequence[Cell]) -> list[str]:
        return [cell if type(cell) is str else key_text(self.dataset, cell) for cell in cells]

    def in_order(self, occasions: Iterable[Occasion]) -> list[Occasion]:
        """By each key's choices, which for visits is the schedule; then 2 before 10."""
        ranks = [
            {choice.code: rank for rank, choice in enumerate(key.choices)}
            for key in self._keys.values()
        ]

        def position(occasion: Occasion) -> list[tuple[int, int, str]]:
            return [
                (rank.get(text, len(rank)), int(text) if re.fullmatch(r"-?\d+", text) else 0, text)
                for rank, text in zip(ranks, occasion, strict=True)
            ]

        return sorted(occasions, key=position)

    def suffixes(self, occasions: Collection[Occasion], *, full: bool) -> dict[Occasion, str]:
        """A key is named where it tells apart occasions that agree in the keys before it."""
        branches: dict[Sequence[str], set[str]] = defaultdict(set)
        for occasion in occasions:
            for depth, text in enumerate(occasion):
                branches[occasion[:depth]].add(text)
        keys = list(self._keys.values())
        return {
            occasion: "".join(
                _suffix(keys[depth], text)
                for depth, text in enumerate(occasion)
                if full or len(branches[occasion[:depth]]) > 1
            )
            for occasion in occasions
        }


def _suffix(key: Column, text: str) -> str:
    # A visit's name speaks for itself; a bare 2 would not say what it counts.
    return f".{text}" if key.choices and text else f".{key.name}_{text}"
