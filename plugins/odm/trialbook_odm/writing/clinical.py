"""A participant's entries as SubjectData."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import lru_cache

from trialbook.sdk import (
    Participant,
    StudyContext,
    TrailEntry,
    date_shifter,
    release_design,
    signatures_of,
    signed_records,
)
from trialbook_crf.api import Answers, Entry, ExportedEntry, withheld_fields
from trialbook_odm.catalogue import (
    OWNER,
    SUBJECT_DAYS,
    SUBJECT_REASONS,
    OdmForm,
    OdmGroup,
    OdmItem,
    catalogue_of,
)
from trialbook_odm.writing.elements import holdable
from trialbook_odm.writing.markup import (
    annotations,
    element,
    ending,
    escaped,
    needs_escape,
    quoted,
    start,
)
from trialbook_odm.writing.metadata import unit_oid

#: By path, the last change to each answer.
_Authors = Mapping[str, TrailEntry]
#: An item, its field's name, its start tag, and whether a stored value is its text as it stands.
_Item = tuple[OdmItem, str, str, bool]


def site_oid(code: str) -> str:
    return f"LOC.{code}"


def subject_data(
    participant: Participant, content: Iterable[str], transaction: str | None = None
) -> str:
    site = element("SiteRef", LocationOID=site_oid(participant.site))
    keys = {"SubjectKey": participant.number, "TransactionType": transaction}
    return "".join([start("SubjectData", **keys), ">", site, *content, "</SubjectData>\n"])


class People:
    """Those whom the file names."""

    def __init__(self) -> None:
        self.oids: dict[str, str] = {}
        #: Labels by code.
        self.meanings: dict[str, str] = {}

    def oid(self, name: str) -> str:
        return self.oids.setdefault(name, f"USR.{len(self.oids) + 1}")


@dataclass(frozen=True)
class _Place:
    """What is the same for everyone who has an entry at one place of one release."""

    event: str
    start: str
    known: OdmForm
    #: Each with its start tag, and the items that the reader may see.
    groups: Sequence[tuple[OdmGroup, str, Sequence[_Item]]]


class SubjectWriter:
    def __init__(self, ctx: StudyContext, people: People, *, history: bool) -> None:
        self._ctx, self._people, self._history = ctx, people, history
        # Audit records and signatures have true times and free text.
        self._sees_text = ctx.can("identifiers.read")
        self._signed = signed_records(ctx, "form") if self._sees_text else set()
        self._shift = date_shifter(ctx)
        self._place = lru_cache(2000)(self._new_place)
        self._groups = lru_cache(2000)(self._new_groups)
        self._stamp = lru_cache(2000)(self._new_stamp)
        self._status = lru_cache(20)(annotations)

    def subjects(
        self,
        participant: Participant,
        entries: Sequence[ExportedEntry],
        trails: Mapping[int, Sequence[TrailEntry]],
    ) -> dict[int, str]:
        """By release."""
        self._participant = participant
        self._audits: dict[int, str] = {}
        #: By release, each event's start tag and its forms.
        self._events: dict[int, list[tuple[str, list[str]]]] = {}
        for entry in entries:
            self._entry(entry, trails.get(entry.id, ()))
        details, transaction = self._details(), "Upsert" if self._history else None
        subjects = {}
        for release_id, events in (self._events or {participant.release_id or 0: []}).items():
            parts = [details]
            for tag, forms in events:
                parts += tag, ">", *forms, "</StudyEventData>"
            subjects[release_id] = subject_data(participant, parts, transaction)
        return subjects

    def _details(self) -> str:
        own = self._participant
        days = {name: getattr(own, name) for name in SUBJECT_DAYS}
        details = {
            "status": own.status,
            **{name: self._shift(own.number, str(day)) for name, day in days.items() if day},
            **{name: getattr(own, name) for name in SUBJECT_REASONS},
            "arm": own.arm,
            "language": own.language,
        }
        return annotations(*((kind, text) for kind, text in details.items() if text))

    def _entry(self, entry: ExportedEntry, trail: Sequence[TrailEntry]) -> None:
        authors: dict[str, TrailEntry] = {}
        latest: dict[str, TrailEntry] = {}
        answers, last = entry.answers, trail[-1] if trail else None
        for change in trail:
            latest = dict.fromkeys(_changed_paths(change, answers), change)
            authors |= latest
            if self._history and change is not last:
                earlier = ExportedEntry.of(Entry.from_row(change.new))
                self._form(earlier, earlier.answers, change, latest, is_whole=False)
        shown = latest if self._history and last else authors
        self._form(entry, answers, last, shown, is_whole=not self._history, is_last=True)
        for release_id, part in answers.retired_parts().items():
            retired = entry._replace(release_id=release_id, hidden=None)
            self._form(retired, part, None, authors, is_whole=True, is_retired=True)

    def _new_place(
        self, release_id: int, name: str, instance: int, form: str, form_instance: int
    ) -> _Place:
        catalogue = catalogue_of(release_design(self._ctx, release_id))
        visit, known = catalogue.study.schedule.visits.get(name), catalogue.forms[form]
        slot = visit and visit.slots.get(("form", form))
        event = start(
            "StudyEventData",
            StudyEventOID=catalogue.events.get(name, f"SE.{name}"),
            StudyEventRepeatKey=None if visit and not visit.repeats else str(instance),
        )
        repeat_key = None if slot and not slot.repeats else str(form_instance)
        tag = start("FormData", FormOID=known.oid, FormRepeatKey=repeat_key)
        return _Place(event, tag, known, self._groups(known))

    def _new_groups(self, known: OdmForm) -> list[tuple[OdmGroup, str, Sequence[_Item]]]:
        withheld = withheld_fields(self._ctx, known.form.name)
        reworded = ("datetime", "time") if self._sees_text else ("datetime", "time", "date")

        def planned(item: OdmItem) -> _Item:
            is_special = item.part.read or item.unit or item.is_joined or item.part.type in reworded
            return item, item.node.name, start("ItemData", ItemOID=item.oid), not is_special

        return [
            (
                group,
                start("ItemGroupData", ItemGroupOID=group.oid),
                [planned(item) for item in group.items if item.node.name not in withheld],
            )
            for group in known.groups
        ]

    def _form(
        self,
        entry: ExportedEntry,
        answers: Answers,
        change: TrailEntry | None,
        authors: _Authors,
        *,
        is_whole: bool,
        is_last: bool = False,
        is_retired: bool = False,
    ) -> None:
        place = self._place(entry.release_id, *entry[:4])
        parts = [place.start, ">", self._audit(change)]
        status = ("retired", "") if is_retired else ("status", entry.state)
        is_signed = is_last and entry.id in self._signed
        parts.append(self._signatures(entry.id, status) if is_signed else self._status(status))
        for group, tag, items in place.groups:
            first = group.items[0].node
            places = dict.fromkeys(answers.places(first))
            if not is_whole:  # a row that this change removed
                places |= dict.fromkeys(
                    tuple(path.split(".")[1::2])
                    for path in authors
                    if (node := place.known.form.node_at(path))
                    and node.holds_value
                    and node.within == first.within
                )
            for rows in places:
                prefix = first.path(rows).removesuffix(first.name)
                wanted = items if is_whole else [e for e in items if prefix + e[1] in authors]
                if content := self._items(wanted, entry, answers, rows, prefix, authors):
                    key = f" ItemGroupRepeatKey={quoted('.'.join(rows))}" if rows else ""
                    parts += tag, key, ">", *content, "</ItemGroupData>"
        parts.append("</FormData>")
        events = self._events.setdefault(entry.release_id, [])
        if events and events[-1][0] == place.event:
            events[-1][1].extend(parts)
        else:
            events.append((place.event, parts))

    def _items(
        self,
        items: Sequence[_Item],
        entry: ExportedEntry,
        answers: Answers,
        rows: Sequence[str],
        prefix: str,
        authors: _Authors,
    ) -> list[str]:
        value_at, author_of = answers.values.get, authors.get
        noted = {*(entry.hidden or ()), *entry.annotations.get(OWNER, ())}
        parts: list[str] = []
        previous, end = None, '" />'
        for item, name, tag, is_plain in items:
            path = prefix + name
            value, change = value_at(path), author_of(path)
            # Nearly every item is one plain value, for which `_item` would take ten times as long.
            if is_plain and value and path not in noted and not needs_escape(value):
                if change is not previous:
                    previous, end = change, '"' + ending("ItemData", self._audit(change))
                parts += tag, ' Value="', value, end
            elif written := self._item(item, entry, answers, rows, change):
                parts.append(tag + written)
        return parts

    def _item(
        self,
        item: OdmItem,
        entry: ExportedEntry,
        answers: Answers,
        rows: Sequence[str],
        change: TrailEntry | None,
    ) -> str:
        """What follows its start tag, or nothing if it is left out."""
        path = item.node.path(rows)
        value, code, text = answers.at(path)
        is_dated = item.part.type in ("date", "datetime")
        if value is not None:
            text = item.text_of(value)
            stored, as_written = entry.annotations.get(OWNER, {}).get(path, (None, None))
            if stored == value:
                text = as_written
            elif text and is_dated:
                text = self._shift(self._participant.number, text)
        is_hidden = path in (entry.hidden or ())
        if text is None and code is None and not is_hidden and not (self._history and change):
            return ""
        content = self._audit(change)
        if item.unit and (unit := answers.values.get(item.unit.path(rows))):
            content += element("MeasurementUnitRef", MeasurementUnitOID=unit_oid(unit))
        notes = [("missing", code)] if code is not None else [("hidden", "")] * is_hidden
        # Where the text alone does not give the stored value back.
        exact = answers.unparsed.get(path) if value is None else value
        is_part = value is not None and item.part.read is not None
        if (
            text is not None
            and (
                is_part
                or holdable(text) != text
                or (item.is_joined and text.count(",") >= len(value or "x"))
            )
            and (self._sees_text or not is_dated)
        ):
            notes.append(("value", json.dumps(exact)))
        own = ' IsNull="Yes"' if text is None else f" Value={quoted(text)}"
        return own + ending("ItemData", content + annotations(*notes) if notes else content)

    def _new_stamp(self, name: str, site: str) -> str:
        user = element("UserRef", UserOID=self._people.oid(name))
        return user + element("LocationRef", LocationOID=site_oid(site))

    def _audit(self, change: TrailEntry | None) -> str:
        if change is None:
            return ""
        if change.id not in self._audits:
            reason = element("ReasonForChange", escaped(change.reason)) if change.reason else ""
            self._audits[change.id] = (
                f"<AuditRecord>{self._stamp(change.actor, self._participant.site)}"
                f"<DateTimeStamp>{change.at.astimezone(UTC).isoformat()}</DateTimeStamp>"
                f"{reason}<SourceID>Trail entry {change.id}</SourceID></AuditRecord>"
            )
        return self._audits[change.id]

    def _signatures(self, entry_id: int, status: tuple[str, str]) -> str:
        """ODM has room for one. Every other is an annotation, before that of the status."""
        signatures, record = signatures_of(self._ctx, "form", entry_id), ""
        newest = next((each for each in reversed(signatures) if not each.is_broken), None)
        if newest:
            self._people.meanings[newest.meaning] = newest.meaning_label
            record = element(
                "Signature",
                self._stamp(newest.signer, self._participant.site)
                + element("SignatureRef", SignatureOID=f"SIG.{newest.meaning}")
                + element("DateTimeStamp", newest.signed_at.astimezone(UTC).isoformat())
                + element("CryptoBindingManifest", f"SHA-256 {newest.hash}"),
            )
        others = [
            (
                "broken_signature" if each.is_broken else "signature",
                f"{each.signer}, {each.role}, {each.signed_at.astimezone(UTC).isoformat()}. "
                f"{each.meaning_label}. SHA-256 {each.hash}",
            )
            for each in signatures
            if each is not newest
        ]
        return record + annotations(*others, status)


def _changed_paths(change: TrailEntry, present: Answers) -> Collection[str]:
    after = Answers.from_row(change.new) if change.new else present
    if not change.old:
        return [*after.values, *after.missing, *after.unparsed]
    return after.differences(Answers.from_row(change.old))
