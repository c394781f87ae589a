"""The in-app channel."""

from dataclasses import asdict, dataclass
from datetime import datetime

from trialbook.context import Context, StudyContext
from trialbook_hookspecs import Message, NotificationChannel, Phrase


@dataclass(frozen=True)
class Notification:
    id: int
    summary: str
    path: str
    created_at: datetime
    read_at: datetime | None
    study: str
    time_zone: str


def _send(ctx: StudyContext, message: Message) -> None:
    ctx.db.run(
        """insert into notifications (study_id, user_id, key, summary, path)
           values (%(study)s, %(user_id)s, %(key)s, %(summary)s, %(path)s)
           on conflict do nothing""",
        study=ctx.study.id,
        **asdict(message),
    )


IN_APP = NotificationChannel("in_app", Phrase("In the app"), _send)


def list_notifications(ctx: Context, limit: int, offset: int) -> list[Notification]:
    return ctx.db.all(
        Notification,
        """select n.*, s.title as study, s.time_zone
           from notifications n join studies s on s.id = n.study_id
           order by n.id desc limit %(limit)s offset %(offset)s""",
        limit=limit,
        offset=offset,
    )


def count_unread(ctx: Context) -> int:
    return int(ctx.db.value("select count(*) from notifications where read_at is null"))


def mark_read(ctx: Context, through_id: int) -> None:
    ctx.db.run(
        "update notifications set read_at = now() where read_at is null and id <= %(id)s",
        id=through_id,
    )
