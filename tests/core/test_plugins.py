import json
import re
import subprocess
import sys
import time
from dataclasses import replace
from random import Random
from types import ModuleType

import pluggy
import pytest
from redis import Redis

from tests.support import probe
from tests.support.forms import field, form, single_form
from trialbook.app import create_app
from trialbook.conduct.enabling import disable_plugin, enable_plugin
from trialbook.participants.enrolment.adding import add_participant
from trialbook.runtime.registry import Plugin, Registry
from trialbook.sdk import Refusal, enqueue, plugin_settings, publish, retire
from trialbook_hookspecs import AllocationRequest, Manifest, Permission, hookimpl
from trialbook_operations.serving.queue import dispatch, work
from trialbook_operations.serving.scheduler import schedule_jobs


def calls(trial):
    return [what for what, study in probe.CALLS if study == trial.study.id]


def enrol(trial, site="main"):
    with trial.as_role("coordinator", site) as ctx:
        add_participant(ctx, {"status": "enrolled"})


def disable(trial, name):
    with trial.as_role("pi") as ctx:
        disable_plugin(ctx, name)


@pytest.mark.parametrize("was_enabled", [False, True])
def test_a_disabled_plugin_does_not_run_while_it_does_next_door(new_probed, was_enabled):
    on, off = new_probed(), new_probed(["crf", "probe"] if was_enabled else ["crf"])
    disable(off, "probe")
    schedule_jobs(on.platform, time.time())
    for trial, expected in ((on, True), (off, False)):
        trial.user("monitor")
        enrol(trial)
        trial.run_jobs()
        pi = trial.client("pi")
        assert (
            pi.get("probe").status_code
            == trial.api("pi").get("probe").status_code
            == (200 if expected else 404)
        )
        assert ("Probe menu item" in pi.get("participants").text) is expected
        assert (pi.post("export/probe").status_code == 200) is expected
        with trial.as_role("pi") as ctx:
            for hook, name in [
                ("field_types", "shout"),
                ("randomization_methods", "coin"),
                ("exporters", "probe"),
                ("notification_channels", "pigeon"),
            ]:
                assert (name in ctx.plugins.named(hook)) is expected
    assert calls(on) == ["participant.enrolled", "tick", "sent: T-001 was enrolled at Main site."]
    assert calls(off) == []
    with pytest.raises(Refusal, match=r"probe\.run"), off.as_operator() as ctx:
        enqueue(ctx, "probe.run")


def test_a_queued_job_is_held_while_its_plugin_is_disabled(probed):
    with probed.as_operator() as ctx:
        enqueue(ctx, "probe.run")
    disable(probed, "probe")
    probed.run_jobs()
    assert calls(probed) == []
    with probed.as_operator() as ctx:
        enable_plugin(ctx, "probe")
    probed.run_jobs()
    probed.run_jobs()
    assert calls(probed) == ["job"]


def test_a_job_goes_with_its_transaction(probed):
    with pytest.raises(ZeroDivisionError), probed.as_operator() as ctx:
        enqueue(ctx, "probe.run")
        raise ZeroDivisionError
    probed.run_jobs()
    assert calls(probed) == []


def test_a_failed_job_is_undone_and_retried_later(probed):
    probe.FAILING.add(probed.study.id)
    with probed.as_operator() as ctx:
        enqueue(ctx, "probe.run")
    probed.run_jobs()
    probe.FAILING.clear()
    probed.run_jobs()
    assert calls(probed) == []
    with probed.as_operator() as ctx:
        assert ctx.db.value("select attempts from outbox") == 1
        ctx.db.run("update outbox set run_after = now()")
    probed.run_jobs()
    assert calls(probed) == ["job"]
    assert probed.client("pi").get("trail?kind=events").text.count("Probe ran") == 1


def test_rq_runs_the_outbox_once_even_if_redis_is_wiped(probed):
    from trialbook.database.embedded.valkey import redis_address

    with probed.as_operator() as ctx:
        enqueue(ctx, "probe.run")
    with redis_address(probed.platform.settings) as address:
        redis = Redis.from_url(address)
        dispatch(probed.platform, redis)
        redis.flushall()
        dispatch(probed.platform, redis)
        dispatch(probed.platform, redis)  # so that it is offered twice
        work(probed.platform, redis, until_idle=True)
    assert calls(probed) == ["job"]


def test_a_scheduled_job_fires_once_in_each_period(probed):
    for moment in (7200, 7300, 10_800):
        schedule_jobs(probed.platform, moment)
    probed.run_jobs()
    assert calls(probed) == ["tick", "tick"]


def test_notifications_reach_the_roles_that_a_rule_names(probed):
    pi, statistician = probed.client("pi"), probed.client("statistician")
    enrol(probed)
    probed.run_jobs()
    page = pi.get("/notifications").text
    assert "T-001 was enrolled at Main site." in page
    assert "1 unread" in page
    assert "T-001" not in statistician.get("/notifications").text
    statistician.post("/notifications/999999999/read")
    assert "1 unread" in pi.get("/notifications").text
    pi.post("/notifications/999999999/read")
    assert "0 unread" in pi.get("/notifications").text


def test_enabling_brings_requirements_rights_and_a_trail_entry(new_probed):
    trial = new_probed([])
    pi = trial.client("pi")
    assert "Enabled: Visits, Forms." in pi.post("plugins/crf/enable", follow_redirects=True).text
    assert "Plugin crf" in pi.get("trail?kind=study_plugins").text
    with trial.as_role("coordinator") as ctx:
        assert ctx.can("forms.enter")


def test_an_edited_role_stays_edited_when_a_plugin_returns(probed):
    with probed.as_operator() as ctx:
        ctx.db.run("update roles set permissions = array_remove(permissions, 'probe.read')")
        enable_plugin(disable_plugin(ctx, "probe"), "probe")
    assert probed.client("pi").get("probe").status_code == 403


def test_disabling_is_refused_while_a_plugin_or_the_design_needs_it(probed):
    sheet = single_form(probed, field("cry", "shout"))
    assert sheet.save({"cry": "hello"}).answers.values == {"cry": "HELLO"}
    with pytest.raises(Refusal, match=r"Forms.*: This plugin depends on the one"):
        disable(probed, "visits")
    probed.publish(form={"f": form(field("other"))})
    with pytest.raises(Refusal, match=r"Form “.*”: This item .* “Shout”"):
        disable(probed, "probe")


def test_disabling_keeps_the_data(new_probed):
    trial = new_probed(["crf"])
    sheet = single_form(trial, field("note"))
    sheet.save({"note": "kept"})
    with pytest.raises(Refusal, match=r"Form “.*”: Retire it on the Design page"):
        disable(trial, "crf")
    with trial.as_operator() as ctx:
        retire(ctx, "form", "f")
        publish(ctx, "Retire the form")
        enable_plugin(disable_plugin(ctx, "crf"), "crf")
    assert sheet.values == {"note": "kept"}
    assert (
        "No longer on the schedule"
        in trial.client("pi").get(f"participants/{sheet.address.participant_id}").text
    )


def test_settings_are_checked_and_kept_per_study(probed, new_probed):
    pi = probed.client("pi")
    refused = pi.post("plugins/probe/settings", data={"depth": "deep"})
    assert (refused.status_code, 'value="deep"' in refused.text) == (422, True)
    pi.post("plugins/probe/settings", data={"depth": "7"})
    for trial, depth in ((probed, 7), (new_probed(), 3)):
        with trial.as_operator() as ctx:
            assert plugin_settings(ctx, "probe") == {"depth": depth}


def test_an_uninstalled_plugin_stops_only_its_studies(
    probed, new_probed, plugin_registry, redis_url
):
    untouched = new_probed(["crf"])
    probed.app = untouched.app = create_app(
        replace(probed.platform, registry=plugin_registry), redis_url
    )
    assert untouched.client("pi").get("participants").status_code == 200
    pi = probed.client("pi")
    reply = pi.get("participants")
    assert (reply.status_code, "uses the plugin probe" in reply.text) == (503, True)
    assert "no longer installed" in pi.get("plugins").text
    pi.post("plugins/probe/disable")
    assert pi.get("participants").status_code == 200


def test_a_failed_export_leaves_no_file_and_no_trail_entry(probed, tmp_path):
    from trialbook.datasets.export import export

    probe.FAILING.add(probed.study.id)
    with pytest.raises(RuntimeError), probed.as_operator() as ctx:
        export(ctx, "probe", tmp_path / "out.txt")
    assert list(tmp_path.iterdir()) == []
    assert "Data exported" not in probed.client("pi").get("trail").text
    probe.FAILING.clear()
    probed.client("pi").post("export/probe")
    assert "Data exported" in probed.client("pi").get("trail").text


def test_a_randomization_method_is_a_pure_function(probed):
    with probed.as_operator() as ctx:
        method = ctx.plugins.named("randomization_methods")["coin"]
    request = AllocationRequest({"A": 2, "B": 1}, {}, {}, [])
    first, second = ([method.allocate(request, Random(n)).arm for n in range(20)] for _ in range(2))
    assert first == second
    assert set(first) == {"A", "B"}


def module_with(**hooks):
    module = ModuleType("made_up")
    vars(module).update({name: hookimpl(hook) for name, hook in hooks.items()})
    return module


def test_faulty_plugins_are_named():
    with pytest.raises(pluggy.PluginValidationError, match="exportres"):
        Plugin.of(
            "typo", "1", module_with(manifest=lambda: Manifest("", ""), exportres=lambda: None)
        )
    with pytest.raises(ValueError, match="hook API 99"):
        Plugin.of("future", "1", module_with(manifest=lambda: Manifest("", "", api_version=99)))
    needy = Plugin.of("needy", "1", module_with(manifest=lambda: Manifest("", "", ("absent",))))
    assert "requires absent" in Registry([needy]).broken["needy"]


def test_a_plugins_field_type_gets_a_settings_panel(probed):
    page = probed.client("pi").get("design/builder").text
    state = json.loads(re.search(r'id="editor-state">(.*?)</script>', page, re.S)[1])
    [[control]] = [each["controls"] for each in state["types"] if each["name"] == "shout"]
    assert (control["label"], control["widget"]) == ("Exclamation marks", "number")


AS_A_COMMAND = """
import os, sys
import trialbook.cli.commands
from trialbook.runtime.registry import Registry
plugins = Registry.discover(is_quick=True).everything()
"""


def test_a_command_imports_no_more_of_the_plugins_than_their_manifests():
    code = AS_A_COMMAND + "print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "trialbook_crf" in loaded
    assert {"numpy", "flask_smorest", "trialbook_crf.entries"}.isdisjoint(loaded)


@pytest.mark.long
def test_any_hook_can_be_the_first_to_import_its_code():
    each_in_a_fork = """
for hook, caller in vars(plugins.hook).items():
    for each in caller.get_hookimpls() if not caller.spec.argnames else ():
        if not os.fork():
            each.function()
            os._exit(0)
        assert os.wait()[1] == 0, (each.plugin_name, hook)
"""
    subprocess.run([sys.executable, "-c", AS_A_COMMAND + each_in_a_fork], check=True)


def test_an_outsider_cannot_take_a_name_from_a_plugin_that_was_not_tried():
    own = Registry.discover(is_quick=True).installed
    taker = module_with(
        manifest=lambda: Manifest("", ""), permissions=lambda: [Permission("forms.read", "", ())]
    )
    assert own["crf"].is_presumed_sound
    registry = Registry([*own.values(), Plugin.of("taker", "1", taker)])
    assert list(registry.broken) == ["taker"] and "taken by crf" in registry.broken["taker"]
