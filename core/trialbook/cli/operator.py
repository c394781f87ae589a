"""Commands act as the operator, in one transaction, whether or not a server is running."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

import click

from trialbook.alerts.delivery import setting_faults
from trialbook.audit.heads import sign_heads
from trialbook.base.errors import Unavailable
from trialbook.base.settings import Settings
from trialbook.conduct.lifecycle import create_study
from trialbook.conduct.plugin_versions import record_versions, seed_new_permissions
from trialbook.database.statistics import analyze_changed_tables
from trialbook.runtime.context import OPERATOR, Actor, Context, StudyContext
from trialbook.runtime.platform import Platform, open_platform
from trialbook.runtime.registry import PluginSet, Registry
from trialbook.studies.access import enter_study, find_study, split_name, study_named


class _Rehearsed(Exception):
    """Undoes a dry run."""


@cache
def registry() -> Registry:
    return Registry.discover(is_quick=True)


def installed_plugins() -> PluginSet:
    """The hooks of every installed plugin, for a command that concerns no study."""
    return registry().everything()


@contextmanager
def operator_platform(*, migrates: bool = False, serves: bool = False) -> Iterator[Platform]:
    """One that serves has tried every plugin, and leaves out those that fail."""
    # A design is a great many long-lived objects, which the default would scan over and over.
    gc.set_threshold(100_000)
    plugins = Registry.discover() if serves else registry()
    if serves and (faults := setting_faults(plugins)):
        raise Unavailable(" ".join(faults))
    with open_platform(Settings.from_environment(), plugins, migrates=migrates) as platform:
        record_versions(platform)
        seed_new_permissions(platform)
        yield platform


@contextmanager
def as_operator() -> Iterator[Context]:
    with operator_platform() as platform:
        with platform.acting_as(Actor.operator()) as ctx:
            yield ctx
        analyze_changed_tables(platform.database)
        try:
            sign_heads(platform)  # there may be no scheduler to do it
        except Unavailable as error:  # the work is committed, so this is no refusal
            click.echo(f"Done, but the trail's newest links are not signed yet. {error}", err=True)


@contextmanager
def operator_study(
    name: str, *, create: bool = False, dry_run: bool = False
) -> Iterator[StudyContext]:
    """For a command: a `with` block that gives the operator's context in the study ORG/STUDY or
    STUDY, and commits as it ends. `create` makes the study, with no plugins, if it is absent. A dry
    run ends by undoing everything.
    """
    with suppress(_Rehearsed), as_operator() as ctx:
        organization, slug = split_name(name)
        if create and not find_study(ctx, organization, slug):
            values = {"organization": organization, "slug": slug, "title": slug, "plugins": []}
            yield create_study(ctx, values)
        else:
            yield enter_study(ctx, study_named(ctx, name), OPERATOR)
        if dry_run:
            raise _Rehearsed
