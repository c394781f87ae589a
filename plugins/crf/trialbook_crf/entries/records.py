"""A stored entry."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from typing import Any

from sqlalchemy import ColumnElement, select, text

from trialbook.sdk import StudyContext, release_design
from trialbook.sdk.db import PARTICIPANTS, Statement
from trialbook.sdk.logic import Value
from trialbook_crf.design.model import Form, Node, forms_of
from trialbook_crf.design.references import MISSING
from trialbook_crf.entries.statements import ENTRY, select_present
from trialbook_crf.models import FORM_ENTRIES

Rows = tuple[str, ...]


@dataclass(frozen=True)
class Address:
    """Where an entry is: whose, at which visit, and which instance of which form."""

    participant_id: int
    visit: str
    form: str
    visit_instance: int = 1
    form_instance: int = 1

    @property
    def path(self) -> str:
        """Its page, below the study's address."""
        visit = f"participants/{self.participant_id}/visits/{self.visit}/{self.visit_instance}"
        return f"{visit}/forms/{self.form}/{self.form_instance}"


@dataclass(frozen=True)
class Answers:
    """Keyed by path. A field is in at most one of the first three; in none, it is unanswered."""

    #: Values of the field's type. A repeating section's path holds the ids of its rows.
    values: Mapping[str, Any] = field(default_factory=dict)
    #: Missing-data codes.
    missing: Mapping[str, str] = field(default_factory=dict)
    #: Imported text that is no value of the field's type.
    unparsed: Mapping[str, str] = field(default_factory=dict)
    #: Fields that logic hides. One has an answer only if it was calculated, or deliberately kept.
    hidden: frozenset[str] = frozenset()
    #: Warnings, and hard checks that the entry was already failing when it arrived.
    flags: Mapping[str, list[str]] = field(default_factory=dict)
    #: Fields that people can type into, but whose value a rule supplied.
    calculated: frozenset[str] = frozenset()
    #: Answers to fields that the entry's version no longer has. Each names the `release` that it
    #: is read under, and holds a `value`, a `missing` code or `unparsed` text.
    retired: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    def retired_parts(self) -> dict[int, "Answers"]:
        """The retired answers by release, each part with the rows that its answers are in."""
        parts: dict[int, dict[str, dict[str, Any]]] = {}
        for path, kept in self.retired.items():
            part = parts.setdefault(kept["release"], {"value": {}, "missing": {}, "unparsed": {}})
            for state in part.keys() & kept.keys():
                part[state][path] = kept[state]
            steps = path.split(".")
            for section in (".".join(steps[:end]) for end in range(1, len(steps) - 1, 2)):
                rows = self.retired.get(section, {}).get("value")
                part["value"][section] = (
                    rows if isinstance(rows, list) else self.values.get(section, [])
                )
        return {
            release_id: Answers(part["value"], part["missing"], part["unparsed"])
            for release_id, part in parts.items()
        }

    def at(self, path: str) -> tuple[Any, str | None, str | None]:
        """The value, the missing-data code and the unparsed text at a path. At most one is not
        None."""
        return self.values.get(path), self.missing.get(path), self.unparsed.get(path)

    def has(self, path: str) -> bool:
        """Whether there is a value, a missing-data code or unparsed text at a path."""
        return path in self.values or path in self.missing or path in self.unparsed

    @property
    def paths(self) -> set[str]:
        """Every path at which there is a value, a missing-data code or unparsed text."""
        return {*self.values, *self.missing, *self.unparsed}

    def differences(self, other: "Answers") -> set[str]:
        """The paths at which the other has a different value, code or unparsed text."""
        if not (other.values or other.missing or other.unparsed):
            return self.paths
        pairs = (
            (self.values, other.values),
            (self.missing, other.missing),
            (self.unparsed, other.unparsed),
        )
        return {
            path
            for ours, theirs in pairs
            for path in ours.keys() | theirs.keys()
            if ours.get(path) != theirs.get(path)
        }

    def places(self, node: Node, rows: Rows = ()) -> Sequence[Rows]:
        """The rows in which a node occurs, below those given. Outside sections, once."""
        if len(rows) >= len(node.within):
            return (rows[: len(node.within)],)
        below = self.values.get(node.within[len(rows)].path(rows), ())
        return [place for row in below for place in self.places(node, (*rows, row))]

    def logic_value(self, node: Node, path: str, part: str | None) -> Value:
        """An answer, or one part of it, as logic reads it. A file is read as its name."""
        if part == MISSING:
            return self.missing.get(path)
        value = self.values.get(path, self.unparsed.get(path))
        if isinstance(value, dict) and node.type and node.type.holds_file:
            return str(value["name"])
        return _for_logic(value.get(part) if part and isinstance(value, dict) else value)

    def columns(self) -> dict[str, Any]:
        """The values of the columns of `form_entries` that store these answers."""
        return {
            "answers": dict(self.values),
            "missing": dict(self.missing),
            "unparsed": dict(self.unparsed),
            "hidden": sorted(self.hidden),
            "flags": dict(self.flags),
            "calculated": sorted(self.calculated),
            "retired": dict(self.retired),
        }

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "Answers":
        """The answers in a row of `form_entries`."""
        return cls(
            row["answers"],
            row["missing"],
            row["unparsed"],
            frozenset(row["hidden"]),
            row["flags"],
            frozenset(row["calculated"]),
            row["retired"],
        )


def _for_logic(value: Any) -> Value:
    if isinstance(value, dict):
        return [_for_logic(value[key]) for key in sorted(value)]
    if isinstance(value, list):
        return [_for_logic(each) for each in value]
    return Decimal(str(value)) if type(value) in (int, float) else value


@dataclass(frozen=True)
class Entry:
    """One form as it is filled in for one participant."""

    #: None, with revision 0, for one that has not been saved yet.
    id: int | None
    address: Address
    #: The release that it is read and corrected under: where it began, unless it has been moved.
    release_id: int
    status: str = "draft"
    #: A draft that its source system had marked as awaiting verification.
    unverified: bool = False
    answers: Answers = field(default_factory=Answers)
    #: Notes that other plugins keep with the entry, by plugin.
    annotations: Mapping[str, Any] = field(default_factory=dict)
    revision: int = 0
    #: Empty, verified, locked or signed. Only a completed form has one.
    stage: str = ""
    #: The participant's own answers, which nobody else may change.
    is_self_reported: bool = False

    @property
    def state(self) -> str:
        """Its place in the workflow."""
        return (self.stage or self.status) if self.id else "not_started"

    @property
    def is_locked(self) -> bool:
        """Whether it is locked or signed."""
        return self.stage in ("locked", "signed")

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> "Entry":
        """The entry in a row of `form_entries`."""
        address = Address(**{name: row[name] for name in Address.__dataclass_fields__})
        return cls(
            row["id"],
            address,
            row["release_id"],
            row["status"],
            row["unverified"],
            Answers.from_row(row),
            row.get("annotations", {}),
            row["revision"],
            row["stage"],
            row["is_self_reported"],
        )

    def form(self, ctx: StudyContext) -> Form:
        """Its form, under the release that it is read under."""
        return forms_of(release_design(ctx, self.release_id)).forms[self.address.form]


@lru_cache(maxsize=32)
def _selection(where: ColumnElement[bool]) -> Statement:
    return (
        select(FORM_ENTRIES)
        .where(ENTRY.removed_at.is_(None), where)
        .order_by(ENTRY.visit_instance, ENTRY.form_instance, ENTRY.id)
    )


def select_entries(ctx: StudyContext, where: ColumnElement[bool], **values: Any) -> list[Entry]:
    return [Entry.from_row(row._asdict()) for row in ctx.db.rows(_selection(where), **values)]


@lru_cache(maxsize=128)
def _stream(where: ColumnElement[bool] | str) -> Statement:
    is_text = isinstance(where, str)
    entries = FORM_ENTRIES.alias("e") if is_text else FORM_ENTRIES
    participants = PARTICIPANTS.alias("p") if is_text else PARTICIPANTS
    order = entries.c["participant_id", "visit", "visit_instance", "form", "form_instance"]
    return (
        select_present(entries, entries=entries, participants=participants)
        .where(text(where) if isinstance(where, str) else where)
        .order_by(*order)
    )


def stream_entries(
    ctx: StudyContext, where: ColumnElement[bool] | str, **values: Any
) -> Iterator[Entry]:
    """In order of participant id, without those of removed participants.

    `where` is a condition on `FORM_ENTRIES`, and `values` fill its `bindparam`s. A condition that
    is built once is compiled once. It can also be SQL with %(named)s values, which calls the
    entries `e`.
    """
    if isinstance(where, str):  # SQLAlchemy's text marks a value with a colon
        where = where.replace(":", r"\:")
        where = where % {name: f"(:{name})" for name in values} if values else where
    return (Entry.from_row(row._asdict()) for row in ctx.db.stream(_stream(where), **values))


def removed_addresses(ctx: StudyContext, participant_ids: Sequence[int]) -> dict[Address, int]:
    """Wherever an entry has been removed, the last revision. A newer one may stand there."""
    removed = ctx.db.rows(
        """select participant_id, visit, form, visit_instance, form_instance, max(revision)
           from form_entries where participant_id = any(%(ids)s) and removed_at is not null
           group by 1, 2, 3, 4, 5""",
        ids=list(participant_ids),
    )
    return {Address(*place): revision for *place, revision in removed}
