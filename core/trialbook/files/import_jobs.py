"""Imports that run as jobs. What goes in and what comes out wait beside the uploads under review,
so they are their requester's alone, last two days, and go with a redaction."""

import io
import json
import secrets
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import psycopg

from trialbook.accounts.users import get_user
from trialbook.base.errors import Forbidden, NotFound, Refusal
from trialbook.base.languages import dump_text, load_text
from trialbook.database.statistics import analyze_changed_tables
from trialbook.events.announcing import emit
from trialbook.files.scratch import take_up, waiting_name
from trialbook.jobs.outbox import enqueue, is_first_time, waiting_jobs
from trialbook.runtime.containment import log_failure
from trialbook.runtime.context import StudyContext
from trialbook.runtime.encryption import decrypt, encrypt
from trialbook.runtime.shared_folder import store_of
from trialbook.studies.access import NO_SUCH_STUDY, enter_study, member_grant
from trialbook.studies.holding import hold_study
from trialbook_hookspecs import Event, Job, Phrase, Problem

FINISHED = "import.finished"
#: Each with its name.
Files = Sequence[tuple[str, bytes]]
_FAULT = Phrase("Trialbook could not finish this. The operator's log has the cause.")
_GONE = Phrase("There is no such import, or its report is no longer kept.")
_NOT_KEPT = Phrase("This file is no longer kept. Upload it again.")
_INTERRUPTED = Phrase(
    "The import was interrupted several times, so it was given up. Try again, or import the data "
    "in smaller files."
)
#: A file that takes all of a worker's memory would otherwise stop every worker, over and over.
_MOST_STARTS = 3
_listener: ContextVar[Callable[[float], None] | None] = ContextVar("progress", default=None)


@dataclass(frozen=True)
class Importer:
    """An import that an `ImportForm` runs. Offer its `job` in the hook `jobs`."""

    #: The name of its job, such as "samples.import".
    name: str
    #: The action. It takes the files and the form's values, and gives JSON, which may hold Phrases.
    run: Callable[[StudyContext, Files, Mapping[str, Any]], Any]
    #: Whether a run with these values stores nothing. Its page and its notification then say so.
    is_preview: Callable[[Mapping[str, Any]], bool] = lambda values: bool(values.get("dry_run"))

    @property
    def job(self) -> Job:
        """It runs as whoever asked for it, with their rights at that time, all or nothing."""
        return Job(self.name, lambda ctx, payload: _run(self, ctx, payload), is_slow=True)


@dataclass(frozen=True)
class ImportStatus:
    #: The form's values, without any secret.
    values: Mapping[str, Any]
    has_ended: bool
    #: None while it waits for a worker.
    percent: int | None = None
    result: Any = None
    refusal: Refusal | None = None


def report_progress(share: float) -> None:
    """Says how much of an import is done, from 0 to 1. Outside an import's job it does nothing."""
    if listener := _listener.get():
        listener(share)


def start_import(
    ctx: StudyContext,
    importer: Importer,
    files: Files,
    values: Mapping[str, Any],
    secret: Mapping[str, Any],
    path: str,
) -> str:
    """Gives its key. `path` is the page that follows it, below the study's address."""
    key = secrets.token_hex(16)
    for index, (_, content) in enumerate(files):
        _put(ctx, key, f".{index}", content)
    _put(ctx, key, ".secret", encrypt(ctx.platform, json.dumps(secret)).encode())
    _put(ctx, key, "", _dumped({"names": [name for name, _ in files], "values": values}))
    payload = {"key": key, "user_id": ctx.actor.user_id, "source": ctx.actor.source, "path": path}
    enqueue(ctx, importer.name, payload)
    return key


def import_status(ctx: StudyContext, importer: Importer, key: str) -> ImportStatus:
    try:
        values = _loaded(take_up(ctx, key)).get("values")
    except (NotFound, ValueError, AttributeError):  # the last two are some other upload's key
        raise NotFound(_GONE) from None
    if any(each.payload["key"] == key for each in waiting_jobs(ctx, importer.name)):
        percent = _get(ctx, key, ".percent")
        return ImportStatus(values, False, int(percent) if percent else None)
    outcome = _outcome(ctx, key)
    if outcome.get("importer") != importer.name:
        raise NotFound(_GONE)
    if outcome["rights"] not in (None, _rights(ctx)):
        raise NotFound(Phrase("Your permissions have changed, so this report is no longer shown."))
    if "result" in outcome:
        return ImportStatus(values, True, result=outcome["result"])
    problems = [Problem(*each) for each in outcome["problems"]]
    return ImportStatus(values, True, refusal=Refusal(outcome["message"], problems))


def _run(importer: Importer, worker: StudyContext, payload: Mapping[str, Any]) -> None:
    key, user = payload["key"], get_user(worker, payload["user_id"])
    with worker.platform.acting_as(user.actor(payload["source"])) as outside:
        owner = replace(worker, db=outside.db, actor=outside.actor)  # only to name their files
        ticket, outcome = _loaded(_get(owner, key, "") or b"{}"), None
        names, values = ticket.get("names", []), ticket.get("values", {})
        try:
            if not ticket:
                raise NotFound(_NOT_KEPT)
            if not user.active:
                raise Forbidden(NO_SUCH_STUDY)
            ctx = enter_study(outside, worker.study, member_grant(outside, worker.study))
        except Refusal as refusal:
            if is_first_time(worker, "import", key):
                _end(owner, importer, key, outcome := _refused(refusal) | {"rights": None})
        else:
            # It commits with the import, which a worker that dies then will not do twice.
            if is_first_time(ctx, "import", key):
                outcome = _attempt(ctx, importer, key, names, values)
                _end(ctx, importer, key, outcome | {"rights": _rights(ctx)})
    for part in ("secret", "percent", "starts", *range(len(names))):
        store_of(worker.platform.settings).delete(waiting_name(owner, f"{key}.{part}"))
    analyze_changed_tables(worker.platform.database)
    summary = _summary(outcome or _outcome(owner, key), is_preview=importer.is_preview(values))
    page = f"{payload['path']}?job={key}"
    emit(worker, Event(FINISHED, summary, page, user_ids=(user.id,), subject=key))


def _summary(outcome: Mapping[str, Any], *, is_preview: bool) -> str:
    if "problems" in outcome:
        return Phrase("Your import failed, and nothing was stored.")
    if is_preview:
        return Phrase("The preview of your import is ready. Nothing is stored yet.")
    return Phrase("Your import has ended.")


def _attempt(
    ctx: StudyContext, importer: Importer, key: str, names: list[str], values: dict[str, Any]
) -> dict[str, Any]:
    shown = -1

    def note(share: float) -> None:
        nonlocal shown
        if (percent := min(int(share * 100), 99)) > shown:
            _put(ctx, key, ".percent", b"%d" % (shown := percent))

    listening = _listener.set(note)
    try:
        if (starts := int(_get(ctx, key, ".starts") or 0)) >= _MOST_STARTS:
            raise Refusal(_INTERRUPTED)
        _put(ctx, key, ".starts", b"%d" % (starts + 1))
        note(0)
        files = [(name, _needed(ctx, key, f".{index}")) for index, name in enumerate(names)]
        secret = json.loads(decrypt(ctx.platform, _needed(ctx, key, ".secret").decode()))
        with ctx.db.savepoint():
            return {"result": importer.run(ctx, files, values | secret)}
    except psycopg.OperationalError:
        raise  # the worker tries again
    except Refusal as refusal:
        return _refused(refusal)
    except Exception as error:
        log_failure(f"The import “{importer.name}”", error)
        return _refused(Refusal(_FAULT))
    finally:
        _listener.reset(listening)


def _end(ctx: StudyContext, importer: Importer, key: str, outcome: dict[str, Any]) -> None:
    hold_study(ctx)  # so that no redaction comes between this look and the write
    if _get(ctx, key, "") is not None:
        _put(ctx, key, ".outcome", _dumped(outcome | {"importer": importer.name}))


def _outcome(ctx: StudyContext, key: str) -> Any:
    return _loaded(_get(ctx, key, ".outcome") or b"{}")


def _refused(refusal: Refusal) -> dict[str, Any]:
    problems = [[each.where, each.message] for each in refusal.problems]
    return {"message": refusal.message, "problems": problems}


def _rights(ctx: StudyContext) -> list[Any]:
    grant = ctx.grant
    return [grant.role, sorted(grant.permissions or ()), sorted(grant.site_ids or ())]


def _put(ctx: StudyContext, key: str, part: str, content: bytes) -> None:
    store_of(ctx.platform.settings).put(waiting_name(ctx, key + part), io.BytesIO(content))


def _get(ctx: StudyContext, key: str, part: str) -> bytes | None:
    store = store_of(ctx.platform.settings)
    with suppress(FileNotFoundError), store.open(waiting_name(ctx, key + part)) as file:
        return file.read()
    return None


def _needed(ctx: StudyContext, key: str, part: str) -> bytes:
    if (content := _get(ctx, key, part)) is None:
        raise NotFound(_NOT_KEPT)
    return content


def _dumped(value: Any) -> bytes:
    """A Phrase keeps its template, so that the reader gets it in their own language."""

    def plain(each: Any) -> Any:
        if isinstance(each, Phrase):
            return {"@text": dump_text(each)}
        if isinstance(each, Mapping):
            return {name: plain(inner) for name, inner in each.items()}
        return list(map(plain, each)) if isinstance(each, list | tuple) else each

    return json.dumps(plain(value)).encode()


def _loaded(content: bytes) -> Any:
    return json.loads(
        content, object_hook=lambda each: load_text(each["@text"]) if "@text" in each else each
    )
