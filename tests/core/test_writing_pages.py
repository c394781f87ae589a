"""Every page that writes, a plugin's too, found by following the example trial's links."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urljoin

import pytest
from flask import template_rendered
from werkzeug.exceptions import HTTPException

from tests.support.crawling import sparing_what_is_not_read
from tests.support.example_trial import signed_in
from tests.support.pages import Page
from tests.support.scans import watching_for_scans
from tests.support.surface.python import ROOT
from trialbook.app import create_app
from trialbook.base.errors import Stale
from trialbook.sdk.web import PageForm
from trialbook_operations.demo import prepare_demo

pytestmark = pytest.mark.long

#: What these forms come filled in with is a suggestion for something new, and not a stored record.
SUGGESTING = {
    "consent.paper",
    "consent.withdrawal",
    "directory.new_study",
    "drug_stock.act",
    "drugs.change_dose",
    "portal.invite",
    "queries.about",
    "roles.new",
    "snapshots.new",
    "studies.status",
}
#: They would end the sweep's own access, or close the study to the forms that come after them.
LAST = re.compile(r"/(status|lock|end|remove|removal|disable|retire|discard)\b")


@dataclass
class Found:
    endpoint: str
    page: Page
    index: int
    #: What the page was drawn from, if it is a PageForm.
    drawn: PageForm | None

    @property
    def form(self):
        return self.page.forms[self.index]


class Site:
    def __init__(self, platform, app):
        self.platform, self.app, self.drawn = platform, app, None
        template_rendered.connect(self._note, app)

    def _note(self, app, template, context, **more):
        self.drawn = context["form"] if isinstance(context.get("form"), PageForm) else self.drawn

    def client(self, email):
        return signed_in(self.platform, self.app, email)

    def endpoint(self, address, method="GET"):
        with suppress(HTTPException):
            return self.app.url_map.bind("").match(re.split("[?#]", address)[0], method)[0]

    def open(self, client, address):
        self.drawn = None
        reply = client.get(address)
        assert reply.status_code < 500, address
        return Page(client, reply) if reply.mimetype == "text/html" else None

    def send(self, found, **typed):
        self.drawn = None
        page = found.page.send(found.form, **typed)
        assert page.status < 500, found.endpoint
        return page

    def trail(self):
        with self.platform.database.owner_connection() as owner:
            return owner.execute("select max(id) from audit_entries").fetchone()[0]

    @sparing_what_is_not_read()
    def crawl(self, emails):
        """One form for each endpoint that is posted to, and each plugin's settings."""
        forms, opened = {}, Counter()
        for email in emails:
            client, waiting, own = self.client(email), ["/"], Counter()
            while waiting:
                address = waiting.pop(0)
                kind = self.endpoint(address), "/settings" in address and address
                # A second or third record may be in a state that offers other forms.
                if not kind[0] or own[address] or own[kind] >= (1 if opened[kind] else 4):
                    continue
                own.update([address, kind])
                if re.search(r"^/help/|/(export|api)/|\.(pdf|csv|zip)\b|/trail/", address):
                    continue
                if not (page := self.open(client, address)) or page.status != 200:
                    continue
                for index, form in enumerate(page.forms):
                    target = self.endpoint(urljoin(address, form.get("action", "")), "POST")
                    drawn = self.drawn if form.xpath(".//*[starts-with(@id, 'field-')]") else None
                    forms.setdefault(
                        (target, kind[1]), Found(target or kind[0], page, index, drawn)
                    )
                links = page.tree.xpath("//a/@href")
                waiting += [
                    urljoin(address, each).partition("#")[0] for each in links if each[:1] in "/?"
                ]
            opened.update(own)
        return list(forms.values())


@pytest.fixture(scope="module")
def site(demo_platform, redis_url):
    made = Site(demo_platform, create_app(demo_platform, redis_url))
    with watching_for_scans(demo_platform) as made.scans:
        made.forms = made.crawl([each.email for each in prepare_demo(demo_platform)])
        yield made


def values_of(found):
    return dict(found.form.form_values())


def test_every_form_has_a_key(site):
    assert len(site.forms) > 70
    assert [each.endpoint for each in site.forms if not values_of(each).get("_request")] == []


def test_no_template_or_script_writes_in_a_way_of_its_own():
    """This reaches the forms that no link of the example trial leads to."""
    packages = [*ROOT.glob("*/trialbook*/"), *ROOT.glob("*/*/trialbook_*/")]
    for path in (each for package in packages for each in package.glob("templates/**/*.html")):
        for form in re.findall(r'<form[^>]*method="post".*?</form>', path.read_text(), re.S):
            assert "csrf()" in form, path
    scripts = (each for package in packages for each in package.glob("static/**/*.js"))
    posting = {x.name for x in scripts if '"POST"' in x.read_text() and "vendor" not in x.parts}
    # The app's queue has keys of its own, and clinic.js only signs out.
    assert posting == {"client.js", "sending.js", "sync.js", "clinic.js"}


def test_every_form_that_comes_filled_in_knows_what_was_stored(site):
    unguarded = {
        each.endpoint
        for each in site.forms
        if each.drawn and _is_filled_in(each.drawn) and "_opened" not in values_of(each)
    }
    # An invitation suggests only to someone who has no link yet, and the sweep may reach either.
    assert unguarded | ({"portal.invite"} & {each.endpoint for each in site.forms}) == SUGGESTING


def _is_filled_in(form):
    shown = {each.name for each in form.controls if each.widget != "hidden"}
    return bool(shown & form._values.keys())


def test_every_editor_takes_a_colleagues_change_and_saves_nothing_yet(site):
    editors = [each for each in site.forms if "_opened" in values_of(each)]
    assert len(editors) > 15
    before = site.trail()
    for found in editors:
        # The page is as it would be, had it been opened before a colleague changed this field.
        stored, suggested = json.loads(values_of(found)["_opened"])
        name, theirs = next(iter(stored.items()))
        older = {bool: not theirs, str: "older", list: ["older"]}[type(theirs)]
        typed = {name: ("on" if older else None) if isinstance(older, bool) else older}
        page = site.send(found, _opened=json.dumps([stored | {name: older}, suggested]), **typed)
        assert (page.status, name in [x.difference.name for x in site.drawn.conflict]) == (
            422,
            True,
        ), found.endpoint
        assert page.conflict, found.endpoint
        assert site.drawn._as_sent(site.drawn._values)[name] == theirs, found.endpoint
    assert site.trail() == before


def test_a_mistake_renews_no_revision_or_fingerprint(site):
    tried = set()
    for found in site.forms:
        guards = {"revision", "seen", "reviewed", "release"} & values_of(found).keys()
        boxes = found.form.xpath(".//textarea/@name | .//input[not(@type='hidden')]/@name")
        for guard in guards - {*found.form.xpath(".//select/@name")} if boxes else ():
            page = site.send(found, **{guard: "987", boxes[0]: "\0"})
            if page.status == 422 and page.forms and not isinstance(site.drawn.refusal, Stale):
                assert page.values[guard] == "987", found.endpoint
                tried.add(found.endpoint)
    assert len(tried) > 5


def test_every_write_takes_effect_once(site):
    wrote = []
    for found in sorted(site.forms, key=lambda each: bool(LAST.search(_target(each)))):
        if "data-download" in found.form.attrib:
            continue
        before, typed = site.trail(), _filled_in(found.form)
        if site.send(found, **typed).status < 400 and (after := site.trail()) != before:
            site.send(found, **typed)
            assert site.trail() == after, found.endpoint
            wrote.append(found.endpoint)
    assert len(wrote) > 25


def test_no_page_or_write_reads_a_growing_table_to_find_a_few_rows(site):
    """It comes last, so that it has seen the writes above."""
    assert site.scans == {}, "add an index, or see docs/extending/database.md#indexes"


def _target(found):
    return found.form.get("action") or found.page.address


def _filled_in(form):
    typed = {}
    for box in form.xpath(".//*[@required or @name='reason' or @name='text']"):
        if box.tag == "select":
            typed[box.name] = box.value or box.value_options[-1]
        elif not box.value:
            typed[box.name] = "2024-03-01" if "data-date" in box.attrib else "simulated"
    return typed
