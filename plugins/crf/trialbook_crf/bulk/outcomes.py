"""What a spreadsheet would change, or has changed."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import orjson

from trialbook.sdk import StudyContext
from trialbook_crf.entries.history import entry_changes
from trialbook_crf.entries.reading import full_title
from trialbook_crf.entries.records import Entry


@dataclass(frozen=True)
class PlannedChange:
    participant: str
    form: str
    field: str
    old: str
    new: str


class BulkOutcome:
    """It counts every change, but words only the first `most`, which takes longer than saving."""

    def __init__(self, notes: Sequence[str], most: int | None) -> None:
        self.notes, self._most, self._digest = notes, most, hashlib.sha256()
        self.changes: list[PlannedChange] = []
        self.forms = self.count = 0
        self.is_stored = False

    @property
    def fingerprint(self) -> str:
        return self._digest.hexdigest()

    def add(self, ctx: StudyContext, number: str, before: Entry, after: Entry) -> None:
        """Both entries are as the actor may read them."""
        old, new, form = before.answers, after.answers, after.form(ctx)
        paths = sorted(new.differences(old))
        seen = [number, after.address.path, after.release_id, before.state, after.state, paths]
        for answers in (old, new):
            held = answers.values, answers.missing, answers.unparsed
            seen += [list(map(each.get, paths)) if each else [] for each in held]
        self._digest.update(orjson.dumps(seen, option=orjson.OPT_SORT_KEYS))
        if form.repeating:
            paths = [path for path in paths if (node := form.node_at(path)) and node.holds_value]
        self.forms += 1
        self.count += len(paths) + (before.state != after.state) or 1
        if self._most is None or len(self.changes) < self._most:
            title = full_title(ctx, after)
            self.changes += [
                PlannedChange(number, title, *vars(each).values())
                for each in entry_changes(ctx, before, after)
            ]
