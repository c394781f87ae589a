"""A careless plugin, which puts what it is given into every kind of error and message."""

import logging
import threading
import warnings

from flask import Response, request

from trialbook.sdk import enqueue
from trialbook.sdk.web import ApiBlueprint, requires, study_context
from trialbook_hookspecs import DeliveryFailure, Job, Manifest, hookimpl

api = ApiBlueprint("blurting_api", __name__)
log = logging.getLogger(__name__)


def fail(word):
    try:
        {}[word]
    except KeyError as error:
        raise ValueError(word) from error


@api.get("/blurt/<how>/<word>")
@requires("study.read")
def blurt(how, word):
    ctx = study_context()
    if how == "raise":
        fail(word)
    elif how == "sql":
        ctx.db.run("update participants set revision = -1 / 0 where number = %(word)s", word=word)
    elif how == "stream":
        return Response(b"x" if not index else fail(word) for index in range(2))
    elif how == "job":
        enqueue(ctx, "blurt", {"word": word})
        enqueue(ctx, "blurt", {"word": word, "final": True})
        enqueue(ctx, "blurt", {})
    else:
        log.warning("A careless line about %s", word)
        log.warning(f"A careless line about {word} {request.url}")
        log.error({"word": word})
        warnings.warn(word, stacklevel=1)
        thread = threading.Thread(target=fail, args=[word])
        thread.start()
        thread.join()
    return {}


def run(ctx, payload):
    if "final" in payload:
        raise DeliveryFailure(payload["word"], is_final=True)
    if payload:
        fail(payload["word"])


@hookimpl
def manifest():
    return Manifest("Blurting", "For tests.")


@hookimpl
def api_blueprints():
    return [api]


@hookimpl
def jobs():
    return [Job("blurt", run)]
