"""Connections to REDCap projects. A token goes in, and only ever comes out to its own host."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from marshmallow import Schema, fields
from sqlalchemy import bindparam, select

from trialbook.sdk import (
    Invalid,
    NotFound,
    Participant,
    StudyContext,
    Text,
    allowed_hosts,
    decrypt,
    encrypt,
    is_allowed_address,
    load,
    site_with_code,
)
from trialbook_hookspecs import Phrase
from trialbook_redcap.models import REDCAP_CONNECTIONS
from trialbook_redcap.push.dictionary import RemoteProject, read_remote_project
from trialbook_redcap.remote import (
    HOSTS_SETTING,
    Remote,
    RemoteRefusal,
    RemoteSchema,
    checked_address,
)

#: A stalled server must not hold up the worker for long.
_WORKER_SECONDS = 15


@dataclass(frozen=True)
class Connection:
    id: int
    #: None for the whole study.
    for_site_id: int | None
    label: str
    url: str
    is_active: bool
    pulls_hourly: bool
    adds_participants: bool

    def covers(self, participant: Participant) -> bool:
        return self.covers_site(participant.site_id)

    def covers_site(self, site_id: int) -> bool:
        return self.for_site_id in (None, site_id)


class SettingsSchema(Schema):
    label = Text(Phrase("Name"), required=True)
    is_active = fields.Boolean(
        load_default=True,
        metadata={"label": Phrase("Push whenever a form is completed or corrected")},
    )
    pulls_hourly = fields.Boolean(
        load_default=False, metadata={"label": Phrase("Pull the enrolment fields every hour")}
    )
    adds_participants = fields.Boolean(
        load_default=False,
        metadata={"label": Phrase("When pulling, add the records that are only in REDCap")},
    )


class ConnectionSchema(SettingsSchema, RemoteSchema):
    site = Text(
        Phrase("For the participants of"), load_default="", metadata={"empty": Phrase("Every site")}
    )


_SELECT = select(REDCAP_CONNECTIONS).where(~REDCAP_CONNECTIONS.c.removed)
_ALL = _SELECT.order_by(REDCAP_CONNECTIONS.c.id)
_BY_ID = _SELECT.where(REDCAP_CONNECTIONS.c.id == bindparam("id"))


def require_manager(ctx: StudyContext) -> None:
    """Whoever sets up a connection can read in REDCap all that it sends."""
    for permission in ("redcap.connect", "identifiers.read"):
        ctx.require(permission)
    ctx.require_all_sites()


def list_connections(ctx: StudyContext) -> list[Connection]:
    return ctx.db.steady(Connection, "redcap_connections", _ALL)


def get_connection(ctx: StudyContext, connection_id: int) -> Connection:
    require_manager(ctx)
    if (connection := ctx.db.one(Connection, _BY_ID, id=connection_id)) is None:
        raise NotFound(Phrase("There is no such connection."))
    return connection


def _remote(ctx: StudyContext, url: str, token: str) -> Remote:
    address = checked_address(url, allowed_hosts(HOSTS_SETTING))
    return Remote(address, token, ctx.platform.settings.max_upload_mb, _WORKER_SECONDS, attempts=1)


def remote_of(ctx: StudyContext, connection: Connection) -> Remote:
    if not is_allowed_address(connection.url, allowed_hosts(HOSTS_SETTING)):
        raise RemoteRefusal("The operator no longer allows this host.")
    token = ctx.db.value("select token from redcap_connections where id = %(id)s", id=connection.id)
    return _remote(ctx, connection.url, decrypt(ctx.platform, token))


def project_of(ctx: StudyContext, connection: Connection) -> RemoteProject:
    """As it was last read."""
    query = (
        "select dictionary from redcap_dictionaries where connection_id = %(id)s order by id "
        "desc limit 1"
    )
    return RemoteProject.from_json(ctx.db.value(query, id=connection.id))


def add_connection(ctx: StudyContext, data: Mapping[str, Any]) -> int:
    """The project must answer to the token."""
    require_manager(ctx)
    values = load(ConnectionSchema(), data)
    site_id = site_with_code(ctx, code).id if (code := values.pop("site")) else None
    remote = _remote(ctx, values.pop("url"), values.pop("token"))
    project = read_remote_project(remote)
    connection_id = ctx.db.insert(
        "redcap_connections",
        study_id=ctx.study.id,
        for_site_id=site_id,
        url=remote.url,
        token=encrypt(ctx.platform, remote.token),
        **values,
    )
    _keep(ctx, connection_id, project)
    return connection_id


def update_connection(ctx: StudyContext, connection_id: int, data: Mapping[str, Any]) -> None:
    ctx.db.update(
        "redcap_connections", get_connection(ctx, connection_id).id, **load(SettingsSchema(), data)
    )


def replace_token(ctx: StudyContext, connection_id: int, data: Mapping[str, Any]) -> None:
    connection = get_connection(ctx, connection_id)
    remote = _remote(ctx, connection.url, load(RemoteSchema(only=["token"]), data)["token"])
    _read_again(ctx, connection, remote)
    ctx.db.update("redcap_connections", connection.id, token=encrypt(ctx.platform, remote.token))
    ctx.record("redcap.token_replaced", {"connection": connection.label})


def refresh_dictionary(ctx: StudyContext, connection_id: int) -> None:
    connection = get_connection(ctx, connection_id)
    _read_again(ctx, connection, remote_of(ctx, connection))


def _read_again(ctx: StudyContext, connection: Connection, remote: Remote) -> None:
    project, known = read_remote_project(remote), project_of(ctx, connection)
    if project.project_id != known.project_id:
        raise Invalid.field(
            "token",
            Phrase(
                "This token is for another project, “{title}”. Add a connection for that.",
                title=project.title,
            ),
        )
    if project != known:
        _keep(ctx, connection.id, project)


def _keep(ctx: StudyContext, connection_id: int, project: RemoteProject) -> None:
    ctx.db.insert(
        "redcap_dictionaries",
        study_id=ctx.study.id,
        connection_id=connection_id,
        dictionary=asdict(project),
    )


def remove_connection(ctx: StudyContext, connection_id: int) -> None:
    """Its token is erased, and its log stays in the trail."""
    ctx.db.update(
        "redcap_connections", get_connection(ctx, connection_id).id, removed=True, token=""
    )
