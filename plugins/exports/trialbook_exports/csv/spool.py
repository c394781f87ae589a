"""Datasets as CSV cells, set aside in a file until it is known which columns need a state."""

import marshal
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from trialbook_exports.csv.spelling import Speller
from trialbook_exports.profiling import Profile
from trialbook_hookspecs import Block, Dataset

#: For all the columns of a dataset together.
_MOST_REMEMBERED = 150_000


class Spooled:
    """One dataset. Each block is kept as lines of CSV, with the state columns needed so far."""

    def __init__(self, file: IO[bytes], dataset: Dataset, options: Mapping[str, Any]) -> None:
        self._file, self._width, self.count = file, len(dataset.columns), 0
        self.profiles = [Profile(column) for column in dataset.columns]
        self._spellers = [
            Speller(column, options, _MOST_REMEMBERED // self._width, profile)
            for column, profile in zip(dataset.columns, self.profiles, strict=True)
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
        size = self._file.write(marshal.dumps((_lines(columns), notes)))
        self._extents.append((start, size, self.needing_state))
        self.count += len(block[0])
        return dict(needs)

    def blocks(self) -> Iterator[tuple[list[list[str]], dict[int, list[str]], Any]]:
        """The texts by column, the state columns that were kept, and the notes."""
        for lines, kept, notes in self._stored():
            yield *self._columns(lines, kept), notes

    def lines(self, with_state: frozenset[int]) -> Iterator[bytes]:
        """Each block's, with a state column after each of these columns."""
        for lines, kept, _ in self._stored():
            if kept == with_state and self._width > 1:
                yield lines
                continue
            texts, states = self._columns(lines, kept)
            for index in sorted(with_state, reverse=True):
                texts.insert(index + 1, states.get(index) or plain_states(texts[index]))
            # A reader would skip an empty line.
            yield _lines(texts if len(texts) > 1 else [[text or '""' for text in texts[0]]])

    def _stored(self) -> Iterator[tuple[bytes, frozenset[int], Any]]:
        for start, size, kept in self._extents:
            self._file.seek(start)
            lines, notes = marshal.loads(self._file.read(size))
            yield lines, kept, notes

    def _columns(
        self, lines: bytes, kept: frozenset[int]
    ) -> tuple[list[list[str]], dict[int, list[str]]]:
        cells, width = _cells(lines.decode()), self._width + len(kept)
        texts = [cells[index::width] for index in range(width)]
        states = {index: texts.pop(index + 1) for index in sorted(kept)}
        return texts, states

    def finish(self) -> None:
        self._spellers = []


def plain_states(texts: Sequence[str]) -> list[str]:
    """Of cells that need none."""
    return ["answered" if text else "not_answered" for text in texts]


def _lines(columns: Sequence[Sequence[str]]) -> bytes:
    return "\r\n".join(map(",".join, zip(*columns, strict=True))).encode()


def _cells(lines: str) -> list[str]:
    """Each with its quotes. Only every other stretch between quotes has separators."""
    mark = "\ud800" if "\0" in lines else "\0"  # text that came from UTF-8 has no surrogate
    stretches = lines.split('"')
    stretches[::2] = '"'.join(stretches[::2]).replace("\r\n", ",").replace(",", mark).split('"')
    return '"'.join(stretches).split(mark)


@contextmanager
def spool_beside(path: Path) -> Iterator[IO[bytes]]:
    """Not in the system's temporary folder, which may be memory or be less protected."""
    with tempfile.TemporaryFile(dir=path.parent) as file:
        yield file
