"""What a plugin gives through the hook `assessment_tasks`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from marshmallow import Schema

from trialbook_hookspecs import Phrase

DOMAINS = {
    "speed": Phrase("Processing speed"),
    "attention": Phrase("Attention"),
    "executive": Phrase("Executive function"),
    "working_memory": Phrase("Working memory"),
    "memory": Phrase("Memory"),
    "language": Phrase("Language"),
    "wellbeing": Phrase("Mood and well-being"),
    "other": Phrase("Other"),
}
#: The data of one attempt at a task, in order, each as jsPsych recorded it.
Trials = Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Score:
    """One of the scores that a task gives."""

    name: str
    label: str
    #: A UCUM code, such as ms, s or %.
    unit: str = ""
    #: Its z is turned round, so that a higher z is always the better result.
    is_lower_better: bool = False


@dataclass(frozen=True)
class Scored:
    """What a scorer makes of one run's trials."""

    #: None, or left out, where the trials give no value.
    values: Mapping[str, float | None]
    #: Reasons to doubt the result.
    flags: Collection[str] = ()


#: Given the trials and the module's settings.
Scorer = Callable[[Trials, Mapping[str, Any]], Scored]


@dataclass(frozen=True)
class Task:
    """Files are named as "plugin/file in its static folder". All of that folder works offline."""

    name: str
    label: str
    #: The first is its main score.
    scores: Sequence[Score]
    #: By version. Keep the old ones: each module names the one that it uses.
    scorers: Mapping[int, Scorer]
    #: An ordinary experiment's scripts and style sheets, in order. One of them calls `initJsPsych`
    #: and `run`.
    scripts: Sequence[str] = ()
    #: Or else a module, whose default export gives a timeline for {jsPsych, settings, words}.
    module: str = ""
    #: A module that exports, under the task's name, `(trials, settings, version) => values`.
    #: A battery can branch on the scores only if there is one.
    browser_scorer: str = ""
    settings: type[Schema] = Schema
    #: Its wording by key. A study can translate it.
    words: Mapping[str, str] = field(default_factory=dict)
    #: The labels of its scorers' flags.
    flags: Mapping[str, str] = field(default_factory=dict)
    description: str = ""
    domain: str = "other"
    minutes: int = 5
    #: What is typed could identify someone, so only those with that right get its trials' values.
    has_free_text: bool = True

    @property
    def folders(self) -> set[str]:
        """The static folders of plugins that its files are in, each as "plugin/"."""
        files = (*self.scripts, self.module, self.browser_scorer)
        return {f"{each.partition('/')[0]}/" for each in files if each} - {"theme/"}


def tasks_of(plugins: Any) -> Mapping[str, Task]:
    found: Mapping[str, Task] = plugins.named("assessment_tasks")
    return found


def in_language(label: str) -> str:
    """A score's label may be ours, or one that a study wrote."""
    from trialbook.sdk.web import translate

    return translate(label) if isinstance(label, Phrase) else label
