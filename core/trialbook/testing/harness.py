"""A study to test against. Transactions really commit."""

import secrets
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from flask import Flask
from flask.testing import FlaskClient
from werkzeug.test import TestResponse

from trialbook.accounts.sessions import start_session
from trialbook.accounts.users import User, insert_user
from trialbook.conduct.lifecycle import create_study
from trialbook.design.content import save_draft
from trialbook.design.releases import publish
from trialbook.participants.enrolment.adding import add_participant
from trialbook.participants.records import Participant
from trialbook.runtime.context import OPERATOR, Actor, StudyContext
from trialbook.runtime.platform import Platform
from trialbook.studies.access import enter_study, get_study, member_grant
from trialbook.studies.members import insert_membership
from trialbook.studies.permissions import SITE_ROLES
from trialbook.studies.sites import FIRST_SITE, create_site
from trialbook.studies.tokens import create_service_token
from trialbook.worker import due_jobs, run_job, run_next


class Client(FlaskClient):
    """Flask's test client, acting in one study. A path that does not start with a slash is below
    the study's address."""

    base = ""

    def open(self, *arguments: Any, **options: Any) -> TestResponse:
        """Sends a request. `get`, `post` and the others all come through here."""
        if arguments and isinstance(arguments[0], str) and not arguments[0].startswith("/"):
            arguments = (f"{self.base}/{arguments[0]}", *arguments[1:])
        return super().open(*arguments, **options)


class Trial:
    """A study to test against, with the sites `main` and `other`. Its transactions really
    commit."""

    def __init__(
        self, platform: Platform, app: Flask, plugins: Iterable[str] | None = None
    ) -> None:
        self.platform, self.app = platform, app
        self._users: dict[tuple[str, str], User] = {}
        values = {
            "slug": f"test-{secrets.token_hex(5)}",
            "title": "Test study",
            "prefix": "T",
            "plugins": list(platform.registry.installed if plugins is None else plugins),
        }
        with platform.acting_as(Actor.operator()) as outside:
            ctx = create_study(outside, values)
            create_site(ctx, {"code": "other", "name": "Other site"})
        self.study = ctx.study

    @contextmanager
    def as_operator(self) -> Iterator[StudyContext]:
        """A `with` block that gives one transaction with every right."""
        with self.platform.acting_as(Actor.operator()) as ctx:
            yield enter_study(ctx, get_study(ctx, self.study.id), OPERATOR)

    @contextmanager
    def as_role(self, role: str, site: str = FIRST_SITE) -> Iterator[StudyContext]:
        """A `with` block that gives one transaction as a member. A study-wide role has all sites,
        unless a site other than `main` is named."""
        with self.platform.acting_as(self.user(role, site).actor("test")) as ctx:
            study = get_study(ctx, self.study.id)
            yield enter_study(ctx, study, member_grant(ctx, study))

    def user(self, role: str, site: str = FIRST_SITE) -> User:
        """The member who has this role at this site. They are added when first asked for."""
        if (role, site) not in self._users:
            with self.as_operator() as ctx:
                email = f"{role}.{site}@{self.study.slug}.example"
                user = self._users[role, site] = insert_user(ctx, email=email, name=f"Test {role}")
                sites = [site] if role in SITE_ROLES or site != FIRST_SITE else []
                insert_membership(ctx, user.id, {"role": role, "sites": sites})
        return self._users[role, site]

    def client(self, role: str, site: str = FIRST_SITE) -> Client:
        """A client for the study's pages, signed in with this role. It sends the CSRF token."""
        return self.client_for(self.user(role, site))

    def client_for(self, user: User) -> Client:
        """Like `client`, for a given user."""
        client = Client(self.app, use_cookies=True)
        client.base = self.study.address
        with (
            self.platform.acting_as(user.actor("test")) as ctx,
            client.session_transaction() as cookie,
        ):
            cookie["_user_id"] = start_session(ctx, user)
        client.environ_base["HTTP_X_CSRFTOKEN"] = client.get("/session").get_json()["csrf_token"]
        return client

    def api(self, role: str, site: str | None = None) -> Client:
        """A client for the study's API, with the token of a new service account that has this
        role."""
        with self.as_operator() as ctx:
            return self.api_with(create_service_token(ctx, role, site))

    def api_with(self, token: str) -> Client:
        """Like `api`, for a given token."""
        client = Client(self.app)
        client.base = f"/api/v1/orgs/{self.study.organization}/studies/{self.study.slug}"
        client.environ_base["HTTP_AUTHORIZATION"] = f"Bearer {token}"
        return client

    def add_participant(self, site: str = FIRST_SITE, number: str = "") -> Participant:
        """Adds someone in screening, as the operator."""
        with self.as_operator() as ctx:
            return add_participant(ctx, {"site": site, "number": number})

    def publish(self, **items_by_type: Mapping[str, Mapping[str, Any]]) -> None:
        """`trial.publish(form={"vitals": {...}})` saves each item and publishes a release."""
        with self.as_operator() as ctx:
            for type_name, items in items_by_type.items():
                for name, body in items.items():
                    save_draft(ctx, type_name, name, body)
            publish(ctx, "Test release")

    def run_jobs(self) -> None:
        """Run this study's due jobs here and now."""
        with self.as_operator() as ctx:
            own = ctx.db.rows(
                "select id from outbox where state = 'pending' and run_after <= now() order by id"
            )
        for job in own:
            run_job(self.platform, self.study.id, job.id)
        if own:
            # A job that a real worker took first was skipped above. Its lock lasts until it ends.
            with self.as_operator() as ctx:
                ids = [job.id for job in own]
                ctx.db.run("select from outbox where id = any(%(ids)s) for share", ids=ids)
        for line in due_jobs(self.platform):
            while line.study_id is None and run_next(self.platform, line):
                pass

    def put_away(self) -> None:
        """Leave a worker nothing to do for this study, so that later tests do not wait behind
        it."""
        with self.as_operator() as ctx:
            ctx.db.run("update outbox set state = 'held' where state = 'pending'")
            ctx.db.run("update studies set status = 'archived'")
