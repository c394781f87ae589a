"""The study of a request whose address names none, such as a phone's or a REDCap script's."""

from contextlib import suppress
from wsgiref.types import WSGIEnvironment

from flask import Flask

from trialbook.runtime.context import Actor, Context, Study
from trialbook.studies.access import get_study
from trialbook.studies.admitting import enter_with_token
from trialbook.web.entrances import bearer_token, current_entrance
from trialbook.web.rest.gateways import current_gateway


def study_of(app: Flask, environ: WSGIEnvironment) -> Study | None:
    """It admits nobody. Whatever goes wrong here is met again at the gate, which answers it."""
    with suppress(Exception), app.request_context(environ):
        gateway, entrance = current_gateway(), current_entrance()
        if gateway or entrance:
            platform = app.extensions["trialbook"]
            with platform.database.begin() as db:
                ctx = Context(platform, db, Actor("", ""))
                if gateway:
                    return enter_with_token(ctx, gateway[1].token()).study
                if entrance and (holder := entrance[1].locate(db, bearer_token())):
                    return get_study(ctx, holder[0])
    return None
