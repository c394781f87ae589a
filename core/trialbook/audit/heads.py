"""Signed chain heads.

Each is kept in the database, and the newest also beside the keys, so that neither a recomputed
chain nor one cut short together with its signatures passes for the real one.
"""

import json
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from trialbook.audit.seals import is_sealed, seal
from trialbook.database.transaction import Transaction
from trialbook.errors import Unavailable
from trialbook.keys import write_durably
from trialbook.platform import Platform


@dataclass(frozen=True)
class Head:
    study_id: int
    position: int
    hash: str
    signed_at: str
    signature: str

    def is_genuine(self, key: str) -> bool:
        message = _message(self.study_id, self.position, self.hash, self.signed_at)
        return is_sealed(key, message, self.signature)


def stored_heads(db: Transaction, study_id: int) -> list[Head]:
    return db.all(
        Head,
        """select study_id, position, encode(hash, 'hex') as hash, signed_at,
                  encode(signature, 'hex') as signature
           from audit_heads where study_id = %(study)s order by position""",
        study=study_id,
    )


def outside_heads(platform: Platform) -> dict[int, Head]:
    heads = {}
    for path in _folder(platform).glob("*.json"):
        try:
            head = Head(**json.loads(path.read_text()))
        except (ValueError, TypeError) as error:
            raise Unavailable(f"The signed head in {path} is damaged.") from error
        heads[head.study_id] = head
    return heads


def sign_heads(platform: Platform) -> list[int]:
    """Sign each chain that has grown. Gives the studies whose last signed link is gone."""
    broken, signed = [], []
    with platform.database.owner_connection() as connection:
        # Held until the connection closes, so that the files are written in order too.
        connection.execute("select pg_advisory_lock(hashtextextended('sign heads', 0))")
        db = Transaction(connection)
        outside = outside_heads(platform)
        for link in db.rows(
            """select l.study_id, l.position, encode(l.hash, 'hex') as hash
               from (select id from studies union select 0) s, lateral (
                   select * from audit_links where study_id = s.id
                   order by position desc limit 1) l"""
        ):
            last = outside.get(link.study_id)
            if last and not _still_stands(db, last):
                broken.append(link.study_id)  # signing now would bless the rewritten chain
            elif last is None or last.position < link.position:
                signed.append(_sign(platform, db, link.study_id, link.position, link.hash))
        db.commit()
        for head in signed:
            path = _folder(platform) / f"{head.study_id}.json"
            write_durably(path, json.dumps(asdict(head)).encode(), replace=True)
    return broken


def _still_stands(db: Transaction, head: Head) -> bool:
    found = db.value(
        """select encode(hash, 'hex') from audit_links
           where study_id = %(study)s and position = %(position)s""",
        study=head.study_id,
        position=head.position,
    )
    return bool(found == head.hash)


def _sign(platform: Platform, db: Transaction, study_id: int, position: int, digest: str) -> Head:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    signature = seal(platform, _message(study_id, position, digest, now))
    head = Head(study_id, position, digest, now, signature)
    db.run(
        """insert into audit_heads values (%(study_id)s, %(position)s, decode(%(hash)s, 'hex'),
           %(signed_at)s, decode(%(signature)s, 'hex')) on conflict do nothing""",
        **asdict(head),
    )
    return head


def _message(study_id: int, position: int, digest: str, signed_at: str) -> str:
    return f"trialbook head {study_id} {position} {digest} {signed_at}"


def _folder(platform: Platform) -> Path:
    folder = platform.settings.home / "audit-heads"
    folder.mkdir(mode=0o700, exist_ok=True)
    return folder
