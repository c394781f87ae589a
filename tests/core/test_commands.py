import getpass
import json
import os
import re
import signal
import socket
import stat
import urllib.request

import psutil
import pytest

from tests.support.faults import child
from tests.support.processes import Installation, eventually


@pytest.fixture
def empty(tmp_path):
    """A home that does not exist yet, in a private folder, with a long and spaced path."""
    tmp_path.chmod(0o700)
    return Installation(tmp_path / ("a home with spaces " + "x" * 100))


def postmaster(installation):
    path = installation.home / "postgres/data/postmaster.pid"
    return int(path.read_text().split()[0]) if path.exists() else None


def test_commands_start_and_stop_their_own_private_server(empty):
    assert empty.run("study", "create", "one", "--plugins", "crf") == "default/one\n"
    assert postmaster(empty) is None
    settings = "select current_setting('fsync'), current_setting('listen_addresses')"
    assert empty.run("db", "shell", "--", "-At", "-c", settings) == "on|\n"
    for path in (empty.home, empty.home.parent, *(empty.home / "keys").iterdir()):
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    (empty.home / "postgres/data/PG_VERSION").write_text("12\n")
    assert "version 12" in empty.refused("audit", "verify")


def test_serve_shares_its_server_survives_a_crash_and_stops_everything(empty):
    with empty.serving() as server:
        assert re.search(r"/link/[\w-]{40,}", server.output)
        database = postmaster(empty)
        empty.run("study", "create", "one")
        assert postmaster(empty) == database
        family = psutil.Process(server.process.pid).children(recursive=True)
        listening = {
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        worker = child(server, "worker")
        assert worker.cmdline() == psutil.Process(server.process.pid).cmdline(), "it was forked"
        worker.kill()
        eventually(lambda: child(server, "worker").pid != worker.pid)
        family = psutil.Process(server.process.pid).children(recursive=True)
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(90) == 0
    assert [each for each in family if each.is_running() and each.status() != "zombie"] == []
    assert postmaster(empty) is None
    with pytest.raises(OSError, match="refused"):
        urllib.request.urlopen(f"{server.url}/healthz")
    assert "default/one: verified" in empty.run("audit", "verify")


def test_a_port_in_use_is_named(empty):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in empty.refused("serve", "--port", taken.getsockname()[1])


def test_an_outside_database_and_redis(platform, redis_url, tmp_path):
    """Owned by an ordinary role, as an institution would provide it."""
    name = f"outside_{os.getpid()}"
    with platform.database.owner_connection() as owner:
        owner.execute(f"create role {name} login createrole password 'test only'")
        owner.execute(f"grant trialbook_app to {name} with admin option")
        owner.execute(f"create database {name} owner {name}")
        url = f"postgresql://{name}:test%20only@/{name}?host={owner.info.host}"
    outside = Installation(tmp_path, TRIALBOOK_DATABASE_URL=url, TRIALBOOK_REDIS_URL=redis_url)
    with outside.serving():
        outside.run("study", "create", "one")
    assert "default/one: verified" in outside.run("audit", "verify")
    assert not (tmp_path / "postgres").exists()
    absent = Installation(tmp_path, TRIALBOOK_DATABASE_URL=f"postgresql:///x?host={tmp_path}")
    assert "Cannot reach the database" in absent.refused("audit", "verify")


def test_participants_are_added_all_or_none_under_the_operators_name(trial, installation):
    add = ("participants", "add", trial.study.slug, "--site", "main")
    assert installation.run(*add, "A", "007") == "A\n007\n"
    assert "A is in use" in installation.refused(*add, "B", "A")
    assert [each["number"] for each in trial.api("pi").get("participants").json["items"]] == [
        "007",
        "A",
    ]
    with trial.as_operator() as ctx:
        assert (
            ctx.db.value("select actor from audit_entries where table_name = 'participants'")
            == getpass.getuser()
        )


def test_token_create_prints_only_a_token(trial, installation):
    create = ("token", "create", f"default/{trial.study.slug}", "--role")
    token = installation.run(*create, "coordinator", "--site", "other")
    assert re.fullmatch(r"[0-9A-F]{32}\n", token)
    assert [site["code"] for site in trial.api_with(token.strip()).get("sites").json] == ["other"]
    assert "no role “wizard”" in installation.refused(*create, "wizard")


def test_plugins_are_listed_enabled_and_disabled(installation):
    installation.run("study", "create", "plugged", "--plugins", "")
    installation.run("plugins", "enable", "plugged", "crf")
    listed = json.loads(installation.run("plugins", "list", "--study", "plugged", "--json"))
    assert {"name": "crf", "version": "0.1.0", "enabled": True} in listed
    assert {each["name"] for each in listed if each["enabled"]} == {"crf", "visits"}
    assert "This plugin depends on the one" in installation.refused(
        "plugins", "disable", "plugged", "visits"
    )
    assert "needs the plugin exports" in installation.refused(
        "export", "plugged", "--format", "csv", "--output", "x"
    )


def test_a_refused_command_changes_nothing(installation):
    assert "No plugin called “absent”" in installation.refused(
        "study", "create", "half", "--plugins", "crf,absent"
    )
    assert "no study called “half”" in installation.refused("audit", "verify", "half")
    assert "no organization" in installation.refused("study", "create", "nowhere/one")


def test_a_design_moves_between_studies_as_yaml(trial, installation, tmp_path):
    trial.publish(
        option_list={"sides": {"label": "Sides", "options": [{"code": "01", "label": "Left"}]}}
    )
    installation.run("study", "export", trial.study.slug, tmp_path / "first")
    assert "version 1" in installation.run(
        "study", "import", f"{trial.study.slug}-copy", tmp_path / "first"
    )
    installation.run("study", "export", f"{trial.study.slug}-copy", tmp_path / "second")
    first, second = (
        {p.name: p.read_bytes() for p in (tmp_path / d).rglob("*.yaml")}
        for d in ("first", "second")
    )
    assert first == second
    assert set(first) == {"study.yaml", "sides.yaml"}


def test_the_operator_can_issue_a_reset_link(trial, installation, app):
    link = installation.run("user", "reset", trial.user("pi").email).strip()
    assert "Choose a password" in app.test_client().get(link[link.index("/link/") :]).text
