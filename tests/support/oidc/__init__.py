"""A real OpenID provider on loopback: the npm package `oidc-provider`."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.programs import program


class Provider:
    def __init__(self, process):
        self._process = process
        self.issuer = self._read("issuer")
        self.settings = {
            "TRIALBOOK_OIDC_ISSUER": self.issuer,
            "TRIALBOOK_OIDC_CLIENT_ID": "trialbook",
            "TRIALBOOK_OIDC_CLIENT_SECRET": "test-secret",
            "TRIALBOOK_OIDC_LABEL": "Test University",
        }

    def _read(self, word):
        for line in self._process.stdout:
            if line.startswith(word):
                return line.removeprefix(word).strip()
        raise AssertionError("the provider ended")

    def _tell(self, line):
        print(line, file=self._process.stdin, flush=True)
        self._read("done")

    def register(self, url):
        self._tell(f"{url}/login/with/oidc/callback")

    @contextmanager
    def stopped(self):
        self._tell("stop")
        try:
            yield
        finally:
            self._tell("start")


@contextmanager
def running_provider(folder):
    node, npm = program("node"), program("npm")
    for name in ("package.json", "start.js"):
        shutil.copy(Path(__file__).with_name(name), folder)
    options = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-update-notifier"]
    subprocess.run(
        [npm, "install", "--prefer-offline", *options], cwd=folder, check=True, timeout=300
    )
    with subprocess.Popen(
        [node, "start.js"], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield Provider(process)
        finally:
            process.terminate()
