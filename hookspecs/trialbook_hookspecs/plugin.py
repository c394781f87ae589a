"""What a plugin says about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from random import Random
from types import ModuleType
from typing import Any

from marshmallow import Schema

from .core_types import StudyContext

#: The version of the hooks that this Trialbook has. A plugin whose manifest names another is left
#: out.
API_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    """What a plugin says about itself in the hook `manifest`. Its name is that of its entry point,
    and its version that of its distribution."""

    title: str
    description: str
    requires: tuple[str, ...] = ()
    settings: type[Schema] | None = None
    #: Enabled in a new study unless its creator chooses otherwise.
    recommended: bool = False
    #: The version of the hooks that it was written for. The default stays 1 for ever.
    api_version: int = 1
    #: It serves the whole installation, so studies do not enable it.
    is_platform_wide: bool = False
    #: A module or class of `@hookspec` functions, for other plugins to implement. Each one's name
    #: starts with this plugin's and an underscore.
    hookspecs: ModuleType | type | None = None
    #: Plugins whose hooks it implements, but which it can do without.
    integrates_with: tuple[str, ...] = ()


@dataclass(frozen=True)
class Permission:
    """A right that roles can hold, named by a dotted verb such as "samples.store". `roles` are the
    standard roles that receive it when the plugin is first enabled."""

    name: str
    label: str
    roles: tuple[str, ...]


@dataclass(frozen=True)
class NextStep:
    """A job returns this to commit what it has written, and then run again with this payload.

    So something that must outlive a failure, such as a link, is stored before it is sent.
    """

    payload: Mapping[str, Any]
    wait: timedelta = timedelta(0)
    #: What went wrong, if that is why there is another step.
    error: str | None = None


@dataclass(frozen=True)
class Job:
    """Work done by the worker. It may run more than once, so it must be safe to repeat."""

    name: str
    run: Callable[[StudyContext, Mapping[str, Any]], NextStep | None]
    #: Also run on this schedule, with an empty payload, in each study that enables the plugin.
    every: timedelta | None = None
    #: It may take minutes, so it runs beside the others and holds none of them up.
    is_slow: bool = False
    #: It is quick, and someone's safety may depend on it, so it waits behind no ordinary job.
    is_urgent: bool = False


@dataclass(frozen=True)
class DemoStep:
    """Part of the example trial. Every `design` step runs, then a release, then `data` steps.

    Drafts that those leave make a second release.
    """

    design: Callable[[StudyContext], None] | None = None
    data: Callable[[StudyContext, Random], None] | None = None
    #: A step that uses what other plugins made goes after theirs.
    position: int = 50
    #: Runs once all the rest is committed, as the principal investigator. It is given their
    #: identity, as `sign` takes it.
    review: Callable[[StudyContext, Mapping[str, str]], None] | None = None
