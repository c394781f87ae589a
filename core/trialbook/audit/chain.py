"""Recomputing a chain. It runs alike on the database's rows and on an exported proof."""

import hashlib
import itertools
import json
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from trialbook.audit.heads import Head
from trialbook.audit.seals import is_sealed, redaction_statement
from trialbook.database.transaction import Transaction

SEALED_REDACTION = "trail.redaction_sealed"
RECOVERED = "trail.recovered"
#: Only the first is ever taken.
Differences = Generator[str, None, None]


@dataclass(frozen=True)
class ChainRow:
    """An entry and its link, either of which is None if it is lost. Digests are hexadecimal."""

    position: int | None
    link: str | None
    id: int | None
    #: The JSON texts that were hashed. A proof leaves out content that its reader may not see.
    header: str
    content: str | None
    content_digest: str
    digest: str


def chain_rows(db: Transaction, study_id: int) -> Iterator[ChainRow]:
    rows = db.stream(
        """select l.position, encode(l.hash, 'hex') as link, e.id,
                  jsonb_build_array(e.id, e.study_id, e.batch, extract(epoch from e.at), e.user_id,
                      e.actor, e.role, e.source, e.database_user, e.action, e.table_name, e.row_id,
                      e.site_id, e.participant_id)::text as header,
                  jsonb_build_array(e.salt, e.reason, e.old, e.new)::text as content,
                  encode(e.content_digest, 'hex') as content_digest,
                  encode(e.digest, 'hex') as digest
           from (select * from audit_links where study_id = %(study)s) l
           full join (select * from audit_entries where study_id = %(study)s) e using (batch)
           order by l.position nulls last, e.id""",
        study=study_id,
    )
    return (ChainRow(*row) for row in rows)


def action_and_table(row: ChainRow) -> tuple[str, str | None]:
    action, table = json.loads(row.header)[9:11]
    return action, table


class ChainCheck:
    def __init__(
        self, study_id: int, key: str, heads: Sequence[Head], retired: Mapping[str, int]
    ) -> None:
        self._study_id, self._key, self._heads, self._retired = study_id, key, heads, retired
        self.entries = self.links = self.withheld = self.recoveries = 0
        self.redacted: set[str] = set()
        self.last_link = ""

    def differences(self, rows: Iterable[ChainRow]) -> Differences:
        # Content that differs from its digest is a fault, unless a later, sealed redaction
        # gives it.
        unexplained: dict[str, tuple[str, str]] = {}
        signed = {head.position: "" for head in self._heads}
        for (position, link), entries in itertools.groupby(
            rows, lambda row: (row.position, row.link)
        ):
            self.links += 1
            if position not in (None, self.links):
                yield f"Link {self.links} of the chain is missing."
            batch = hashlib.sha256()
            for entry in entries:
                if position is None:
                    yield f"Trail entry {entry.id} belongs to no link of the chain."
                if entry.id is None:
                    yield f"The trail entries of link {position} are missing."
                digest = hashlib.sha256(entry.header.encode() + bytes.fromhex(entry.content_digest))
                if digest.hexdigest() != entry.digest:
                    yield _altered(entry)
                batch.update(digest.digest())
                self._check_content(entry, unexplained)
            if hashlib.sha256(bytes.fromhex(self.last_link) + batch.digest()).hexdigest() != link:
                yield (
                    f"Link {position} does not match its entries: one was removed, added or "
                    "altered."
                )
            self.last_link = link or ""
            if self.links in signed:
                signed[self.links] = self.last_link
        yield from (message for _, message in unexplained.values())
        yield from self._head_differences(signed)

    def _check_content(self, entry: ChainRow, unexplained: dict[str, tuple[str, str]]) -> None:
        self.entries += 1
        if RECOVERED in entry.header and action_and_table(entry)[0] == RECOVERED:
            self.recoveries += 1
        if entry.content is None:
            self.withheld += 1
            return
        actual = hashlib.sha256(entry.content.encode()).hexdigest()
        if actual != entry.content_digest:
            unexplained[str(entry.id)] = actual, _altered(entry)
        if SEALED_REDACTION in entry.header and action_and_table(entry)[0] == SEALED_REDACTION:
            details = json.loads(entry.content)[3]
            digests, signature = details.get("digests"), str(details.get("seal"))
            statement = redaction_statement(self._study_id, digests)
            if any(is_sealed(key, statement, signature) for key in self._keys_for(self.links)):
                self.redacted.update(digests)
                for entry_id, digest in digests.items():
                    if unexplained.get(entry_id, ("",))[0] == digest:
                        del unexplained[entry_id]

    def _keys_for(self, link: int) -> list[str]:
        return [self._key, *(key for key, last in self._retired.items() if link <= last)]

    def _head_differences(self, hashes: Mapping[int, str]) -> Iterator[str]:
        for head in self._heads:
            keys = self._keys_for(head.position)
            if head.study_id != self._study_id or not any(map(head.is_genuine, keys)):
                yield f"The signature on link {head.position} was not made with this home's key."
            elif not hashes[head.position]:
                yield (
                    f"Link {head.position}, signed at {head.signed_at}, is gone: the chain was cut."
                )
            elif hashes[head.position] != head.hash:
                yield f"Link {head.position} is not the one signed at {head.signed_at}."


def _altered(entry: ChainRow) -> str:
    table, row_id = json.loads(entry.header)[10:12]
    return f"Trail entry {entry.id}{f' ({table} row {row_id})' if table else ''} has been altered."
