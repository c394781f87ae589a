"""A served study, and clients that keep a list of what they were told."""

import hashlib
import itertools
import secrets
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import psutil
import psycopg
import requests

from tests.support import forms
from tests.support.portal import Phone
from tests.support.processes import eventually
from tests.support.redcap import token_for
from trialbook.app import create_app
from trialbook.base.settings import Settings
from trialbook.runtime.platform import open_platform
from trialbook.runtime.registry import Registry
from trialbook.testing import Trial

NAMES = [f"text_{number}" for number in range(5)]
FORM = forms.form(*map(forms.field, NAMES), forms.field("scan", "file"))


class Study:
    """Made in this process, which then lets go of the home so that it keeps no server alive."""

    def __init__(self, installation, prepare=lambda trial: None):
        self.installation, self.url = installation, None
        with open_platform(Settings(installation.home), Registry.discover()) as platform:
            trial = Trial(platform, create_app(platform, "memory://"))
            trial.publish(form={"f": FORM})
            self.slug, self.token = trial.study.slug, token_for(trial)
            phone, browser = Phone(trial), trial.client("pi")
            self._credential, self.participant = phone.credential, phone.participant.id
            self._csrf = browser.environ_base["HTTP_X_CSRFTOKEN"]
            name = trial.app.config["SESSION_COOKIE_NAME"]
            self._cookies = {name: browser.get_cookie(name).value}
            self._pages, self._api = browser.base, trial.api_with(self.token).base
            self.address = platform.database.owner_address
            prepare(trial)

    def _send(self, method, path, headers, **options):
        headers |= options.pop("more_headers", {})
        with requests.Session() as session:
            session.trust_env = False
            return session.request(method, self.url + path, headers=headers, timeout=120, **options)

    def api(self, method, path, **options):
        headers = {"Authorization": f"Bearer {self.token}"}
        return self._send(method, f"{self._api}/{path}", headers, **options)

    def page(self, method, path, **options):
        headers = {"X-CSRFToken": self._csrf}
        return self._send(
            method, f"{self._pages}/{path}", headers, cookies=self._cookies, **options
        )

    def redcap(self, **options):
        return self._send("POST", "/redcap/api/", {}, **options)

    def portal(self, **options):
        headers = {"Authorization": f"Bearer {self._credential}"}
        return self._send("POST", "/portal/api/sync", headers, **options)

    def connect(self, **options):
        return psycopg.connect(self.address, **options)

    def sql(self, query, *values):
        with self.connect(autocommit=True) as connection:
            cursor = connection.execute(query, values or None)
            return cursor.fetchall() if cursor.description else None


def entry_path(participant):
    return f"participants/{participant}/visits/main/1/forms/f/1"


def postmaster(home):
    return psutil.Process(int((home / "postgres/data/postmaster.pid").read_text().split()[0]))


def child(server, kind):
    def find():
        for each in psutil.Process(server.process.pid).children():
            with suppress(psutil.Error):
                if each.name() == f"tb-{kind}" and each.status() != psutil.STATUS_ZOMBIE:
                    return each
        return None

    return eventually(find)


@dataclass
class Round:
    """One participant's enrolment, upload and saved form, and how each was answered."""

    number: str = field(default_factory=lambda: secrets.token_hex(6))
    content: bytes = field(default_factory=lambda: secrets.token_bytes(20_000))
    #: By step: "saved", "not saved" or "unknown".
    told: dict = field(default_factory=dict)


class Load:
    def __init__(self, study):
        self.study, self.rounds, self.surprises, self.completed = study, [], [], 0
        self.exports = []
        self._stop = threading.Event()

    @contextmanager
    def running(self, clients=3):
        threads = [threading.Thread(target=self._work) for _ in range(clients)]
        for thread in threads:
            thread.start()
        try:
            self.goes_on()
            yield self
            self.goes_on()
        finally:
            self._stop.set()
            for thread in threads:
                thread.join()

    def goes_on(self):
        goal = self.completed + 6
        eventually(lambda: self.completed >= goal or self.surprises, 120)
        assert self.surprises == []

    def refusals(self):
        return sum("not saved" in list(each.told.values()) for each in list(self.rounds))

    def _work(self):
        for count in itertools.count():
            if self._stop.wait(0.05):
                return
            self.rounds.append(this := Round())
            if self._round(this):
                self.completed += 1
                if count % 20 == 0 and (
                    job := self._ask(this, "export", "POST", "export-jobs", json={"format": "json"})
                ):
                    self.exports.append(job["id"])

    def _round(self, this):
        person = {"number": this.number, "site": "main", "status": "enrolled"}
        if not (added := self._ask(this, "enrol", "POST", "participants", json=person)):
            return False
        path, files = entry_path(added["id"]), {"file": (this.number, this.content)}
        if not (
            file := self._ask(this, "upload", "POST", f"{path}/fields/scan/files", files=files)
        ):
            return False
        answers = dict.fromkeys(NAMES, this.number) | {"scan": file}
        return self._ask(this, "save", "PATCH", path, json={"revision": 0, "answers": answers})

    def _ask(self, this, step, method, path, **options):
        this.told[step] = "unknown"
        try:
            reply = self.study.api(method, path, **options)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            return None
        except requests.Timeout:
            self.surprises.append((step, "no answer"))
            return None
        if reply.ok:
            this.told[step] = "saved"
            return reply.json()
        if reply.status_code == 503 and "Nothing was saved" in reply.text:
            this.told[step] = "not saved"
        elif reply.status_code != 503 or "outcome_unknown" not in reply.text:
            self.surprises.append((step, reply.status_code, reply.text))
        return None

    def check_writes(self):
        """What was acknowledged is there, what was refused is not, and the rest is whole."""
        study = self.study
        people = dict(study.sql("select number, id from participants"))
        files = {name: rest for name, *rest in study.sql("select name, id, sha256 from files")}
        entries = dict(study.sql("select participant_id, answers from form_entries"))
        for this in self.rounds:
            person = people.get(this.number)
            stored = {
                "enrol": person,
                "upload": files.get(this.number),
                "save": entries.get(person),
            }
            for step, found in stored.items():
                told = this.told.get(step, "not saved")
                assert told == "unknown" or bool(found) == (told == "saved"), (this.number, step)
            if stored["upload"]:
                assert stored["upload"][1] == hashlib.sha256(this.content).hexdigest()
            if stored["save"]:
                assert [stored["save"][name] for name in NAMES] == [this.number] * len(NAMES)
                path = f"{entry_path(person)}/fields/scan/files/{stored['upload'][0]}"
                assert study.api("GET", path).content == this.content
        assert self.surprises == []
