"""Datasets as CSV cells, set aside in a file until it is known which columns need a state."""

import marshal
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from pathlib import Path
from typing import IO, Any

from trialbook_exports.csv.spelling import Speller
from trialbook_exports.profiling import Profile
from trialbook_hookspecs import Block, Dataset

#: For all the columns of a dataset together.
_MOST_REMEMBERED = 150_000
#: Between two rows, as NUL is between two cells. A cell with a line break is in quotes.
_BREAK = "\0\r\n\0"
#: A block's rows as one text, or its columns if a cell holds a NUL.
_Packed = str | list[list[str]]


class Spooled:
    """One dataset. Each block is kept with the state columns that were needed so far."""

    def __init__(
        self,
        file: IO[bytes],
        dataset: Dataset,
        options: Mapping[str, Any],
        *,
        is_profiled: bool = True,
    ) -> None:
        self._file, self._width, self.count = file, len(dataset.columns), 0
        self.profiles = [Profile(column) for column in dataset.columns if is_profiled]
        self._spellers = [
            Speller(column, options, _MOST_REMEMBERED // self._width, profile)
            for column, profile in zip_longest(dataset.columns, self.profiles)
        ]
        #: The indexes of the columns in which some cell needs a state.
        self.needing_state: frozenset[int] = frozenset()
        self._extents: list[tuple[int, int, frozenset[int]]] = []

    def add(self, block: Block, notes: Any = None) -> dict[int, Iterator[bool]]:
        """Gives, for each column in which some do, whether each cell needs a state."""
        columns = [each.texts(cells) for each, cells in zip(self._spellers, block, strict=True)]
        needs = {
            index: map(each.needing_state.__contains__, block[index])
            for index, each in enumerate(self._spellers)
            if each.needing_state and not each.needing_state.isdisjoint(block[index])
        }
        if not self.needing_state.issuperset(needs):
            self.needing_state = self.needing_state.union(needs)
        for index in sorted(self.needing_state, reverse=True):
            columns.insert(index + 1, self._spellers[index].states(block[index]))
        start = self._file.seek(0, 2)
        size = self._file.write(marshal.dumps((_packed(columns), notes)))
        self._extents.append((start, size, self.needing_state))
        self.count += len(block[0])
        return dict(needs)

    def blocks(self) -> Iterator[tuple[list[list[str]], dict[int, list[str]], Any]]:
        """The texts by column, the state columns that were kept, and the notes."""
        for packed, kept, notes in self._stored():
            yield *self._unpacked(packed, kept), notes

    def lines(self, with_state: frozenset[int]) -> Iterator[str]:
        """Each block's, joined, with a state column after each of these columns."""
        for packed, kept, _ in self._stored():
            if kept == with_state and isinstance(packed, str) and self._width > 1:
                yield packed.replace(_BREAK, "\r\n").replace("\0", ",")
                continue
            texts, states = self._unpacked(packed, kept)
            for index in sorted(with_state, reverse=True):
                texts.insert(index + 1, states.get(index) or plain_states(texts[index]))
            yield "\r\n".join([line or '""' for line in map(",".join, zip(*texts, strict=True))])

    def _stored(self) -> Iterator[tuple[_Packed, frozenset[int], Any]]:
        for start, size, kept in self._extents:
            self._file.seek(start)
            packed, notes = marshal.loads(self._file.read(size))
            yield packed, kept, notes

    def _unpacked(
        self, packed: _Packed, kept: frozenset[int]
    ) -> tuple[list[list[str]], dict[int, list[str]]]:
        if isinstance(packed, str):
            cells, width = packed.split("\0"), self._width + len(kept)
            packed = [cells[index :: width + 1] for index in range(width)]
        states = {index: packed.pop(index + 1) for index in sorted(kept)}
        return packed, states

    def finish(self) -> None:
        self._spellers = []


def plain_states(texts: Sequence[str]) -> list[str]:
    """Of cells that need none."""
    return ["answered" if text else "not_answered" for text in texts]


def _packed(columns: Sequence[Sequence[str]]) -> _Packed:
    joined = _BREAK.join(map("\0".join, zip(*columns, strict=True)))
    is_clear = joined.count("\0") == len(columns[0]) * (len(columns) + 1) - 2
    return joined if is_clear else list(map(list, columns))


@contextmanager
def spool_beside(path: Path) -> Iterator[IO[bytes]]:
    """Not in the system's temporary folder, which may be memory or be less protected."""
    with tempfile.TemporaryFile(dir=path.parent) as file:
        yield file
