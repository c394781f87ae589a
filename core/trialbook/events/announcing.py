"""Announcing what happened."""

from functools import lru_cache, partial

from pluggy import HookImpl

from trialbook.jobs.outbox import is_first_time
from trialbook.runtime.containment import contained
from trialbook.runtime.context import StudyContext
from trialbook.runtime.registry import PluginSet
from trialbook_hookspecs import Event


def emit(ctx: StudyContext, event: Event) -> None:
    """Announces an event to the study's plugins, now and in this transaction. Members are alerted
    as its rules say. If a plugin's `complete_event` raises, so does this, unless the event
    `must_stand`."""
    if event.key and not is_first_time(ctx, event.name, event.key):
        return
    completers = _listeners(ctx.plugins, "complete_event", event.name)
    if not event.must_stand and any(each.wrapper or each.hookwrapper for each in completers):
        ctx.plugins.hook.complete_event(ctx=ctx, event=event)  # only pluggy can run a wrapper
    else:
        for each in completers:
            is_contained = event.must_stand and each.plugin_name in ctx.platform.registry.installed
            (_call_contained if is_contained else _call)(each, ctx, event)
    for each in _listeners(ctx.plugins, "on_event", event.name):
        _call_contained(each, ctx, event)


@lru_cache(maxsize=4096)
def _listeners(plugins: PluginSet, hook: str, event: str) -> list[HookImpl]:
    """Those that have not declared other events, in the order in which pluggy calls them."""
    offered = reversed(getattr(plugins.hook, hook).get_hookimpls())
    return [each for each in offered if getattr(each.function, "hears", lambda _: True)(event)]


def _call(listener: HookImpl, ctx: StudyContext, event: Event) -> None:
    given = {"ctx": ctx, "event": event}
    listener.function(*(given[name] for name in listener.argnames))


def _call_contained(listener: HookImpl, ctx: StudyContext, event: Event) -> None:
    failure = {"plugin": listener.plugin_name, "event": event.name}
    note = partial(ctx.record, "plugin.failed", failure)
    with contained(ctx, f"The listener of “{listener.plugin_name}”", note):
        _call(listener, ctx, event)
