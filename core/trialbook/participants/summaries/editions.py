"""An edition is one summary at one site, on one basis: the code, the design, the settings and the
day. When any of those changes, another edition is needed, so none has to be invalidated."""

import hashlib
import secrets
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary
from zoneinfo import ZoneInfo

from trialbook.base.clock import current_time
from trialbook.design.releases import list_releases
from trialbook.participants.summaries.encoding import short_hash
from trialbook.runtime.context import StudyContext
from trialbook.studies.access import study_plugins
from trialbook.studies.sites import Site, site_today

if TYPE_CHECKING:
    from trialbook.participants.summaries.summary import Summary

#: How long before midnight the worker begins on the next day's editions.
AHEAD = timedelta(minutes=30)
_LOADED_AT = time.time()
_names: WeakKeyDictionary["Summary", str] = WeakKeyDictionary()


@dataclass(frozen=True)
class Edition:
    id: int
    site: Site
    #: None if the summary does not depend on the date.
    day: date | None


def name_of(summary: "Summary") -> str:
    """The variable that holds it beside its function, which every process agrees on. Without one,
    nothing tells it from another that the same code made, so no other process may share it."""
    if summary not in _names:
        module = getattr(summary.work_out, "__module__", "")
        variables = list(getattr(sys.modules.get(module), "__dict__", {}).items())
        found = (name for name, value in variables if value is summary)
        _names[summary] = f"{module}:{next(found, None) or secrets.token_hex(8)}"
    return _names[summary]


def editions_of(ctx: StudyContext, summary: "Summary", sites: Sequence[Site]) -> list[Edition]:
    """One for each site, as of `current_time`."""
    study, registry = ctx.study, ctx.platform.registry
    plugins = [registry.installed[name] for name in sorted(ctx.plugins.names[1:])]
    basis = (
        name_of(summary),
        [code_digest(each) for each in registry.built_in.values()],
        [(each.name, each.version, code_digest(each.module)) for each in plugins],
        # As this transaction has them, which may be from before the link that it catches up with.
        [(each.name, each.settings) for each in sorted(study_plugins(ctx), key=attrgetter("name"))],
        [each.id for each in list_releases(ctx)],
        (study.id, study.time_zone, bool(study.unblinded_at), study.is_open, study.is_frozen),
        summary.uses_today and study.today(),
    )
    other_days = defaultdict(set)
    for site_id, zone in summary.time_zones(ctx) if summary.time_zones else ():
        other_days[site_id].add((zone, current_time().astimezone(ZoneInfo(zone)).date()))
    editions = []
    for site in sites:
        day = site_today(ctx, site) if summary.uses_today else None
        own = basis, site, day, sorted(other_days[site.id])
        editions.append(Edition(short_hash(repr(own).encode()), site, day))
    return editions


@cache
def code_digest(module: ModuleType) -> str:
    """Of the package that it is in. A version number can stay the same while the code changes."""
    package = sys.modules.get(module.__name__.partition(".")[0], module)
    files = sorted(
        path for each in getattr(package, "__path__", ()) for path in Path(each).rglob("*.py")
    ) or [Path(each) for each in [getattr(package, "__file__", None)] if each]
    digest = hashlib.sha256()
    for path in files:
        digest.update(path.read_bytes())
        if path.stat().st_ctime > _LOADED_AT:  # upgraded under a process that runs the old code
            return secrets.token_hex(16)
    return digest.hexdigest()
