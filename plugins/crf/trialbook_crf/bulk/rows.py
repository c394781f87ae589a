"""Finding the rows of an entry's repeating sections by their numbers, as exports count them."""

from collections.abc import Sequence

from trialbook_crf.design.model import Node
from trialbook_crf.entries.records import Entry
from trialbook_hookspecs import Phrase


class SectionRows:
    def __init__(self, entry: Entry) -> None:
        self._stored, self._revision = entry.answers, entry.revision
        #: The row ids of each section that has gained a row, by its path.
        self.grown: dict[str, list[str]] = {}

    def path(self, node: Node, numbers: Sequence[int], *, may_add: bool) -> str | None:
        """The field's, or None if its row is not there and may not be added. Ask in order of
        number, since only the next row can be added."""
        found: list[str] = []
        for section, number in zip(node.within, numbers, strict=True):
            path = section.path(found)
            ids = self.grown.get(path) or self._stored.values.get(path, [])
            if number > len(ids) and not may_add:
                return None
            if number > len(ids) + 1:
                raise ValueError(
                    Phrase(
                        "“{label}” has no row {number}, so a later one cannot be added.",
                        label=section.label,
                        number=len(ids) + 1,
                    )
                )
            if number > len(ids):
                # The same in the preview and the import, and never that of a removed row.
                ids = self.grown[path] = [*ids, f"v{self._revision}n{number:03}"]
            found.append(ids[number - 1])
        return node.path(found)
