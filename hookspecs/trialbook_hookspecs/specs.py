"""Every hook. Apart from `manifest` and the two for events, each returns a list."""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import pluggy

from trialbook_hookspecs.participants import Conflict, Entrance, SurveyService

from .accounts import SignInProvider
from .content import (
    ContentType,
    Impact,
    LibraryItem,
    LogicReference,
    LogicSource,
    Milestone,
    Problem,
    SetupTask,
    StudySource,
    StudyTemplate,
)
from .core_types import ApiBlueprint, Blueprint, Command, Design, Participant, StudyContext, Summary
from .datasets import Dataset, Exporter, SavedReport, Selection
from .fields import FieldType
from .gateways import Gateway
from .notifications import AccountMailer, Event, NotificationChannel, NotificationRule
from .pages import HelpTopic, MenuItem, PageSlot, PromptSource, SearchSource, StudyCount, TrailView
from .plugin import DemoStep, Job, Manifest, Permission
from .printing import PrintedTable, Printout
from .qualification import QualificationCheck
from .randomization import Allocator, RandomizationMethod
from .records import OpenItem, Signable
from .treatment import Treatment
from .visits import ActivityKind, AnchorKind
from .work import WaitingWork

PROJECT = "trialbook"
#: Marks a function as the declaration of a hook of the plugin's own, which other plugins can
#: answer. docs/reference/hooks.md shows how.
hookspec = pluggy.HookspecMarker(PROJECT)
#: Marks a function in a plugin's entry-point module as its answer to the hook of the same name.
hookimpl = pluggy.HookimplMarker(PROJECT)

# Asked of every installed plugin, at start-up.


@hookspec
def manifest() -> Manifest:
    """Describe the plugin. Every plugin implements this."""


@hookspec
def blueprints() -> Sequence[Blueprint]:
    """Flask blueprints, mounted below each study's pages."""


@hookspec
def api_blueprints() -> Sequence[ApiBlueprint]:
    """Endpoints, mounted below each study in /api/v1."""


@hookspec
def gateways() -> Sequence[Gateway]:
    """Other systems' APIs. They answer only for studies that have enabled the plugin."""


@hookspec
def entrances() -> Sequence[Entrance]:
    """Routes for participants. They answer only for studies that have enabled the plugin."""


@hookspec
def commands() -> Sequence[Command]:
    """Click commands for `trialbook`."""


@hookspec
def study_templates() -> Sequence[StudyTemplate]:
    """The plugin's parts of the templates for a new study. They run only where it is enabled."""


@hookspec
def study_sources() -> Sequence[StudySource]:
    """Kinds of file that a new study can start from."""


@hookspec
def account_mailers() -> Sequence[AccountMailer]:
    """Ways to send e-mail about an account. The first that is ready is used."""


@hookspec
def sign_in_providers() -> Sequence[SignInProvider]:
    """Other services that can say who someone is."""


@hookspec
def qualification_checks() -> Sequence[QualificationCheck]:
    """What `trialbook validate` runs, each on a scratch study that has enabled the plugin."""


# Used only for studies that have enabled the plugin. Those with no arguments are also called once
# at start-up, to find names that clash.


@hookspec
def field_types() -> Sequence[FieldType]:
    """Kinds of field that forms can hold."""


@hookspec
def randomization_methods() -> Sequence[RandomizationMethod]:
    """Ways to allocate participants to arms."""


@hookspec
def allocators() -> Sequence[Allocator]:
    """Whatever puts participants in arms, for the core and for plugins such as drug supply."""


@hookspec
def exporters() -> Sequence[Exporter]:
    """File formats."""


@hookspec
def notification_channels() -> Sequence[NotificationChannel]:
    """Ways to reach a member."""


@hookspec
def notification_rules() -> Sequence[NotificationRule]:
    """The events that members can be told of, and who is told by default."""


@hookspec
def signables() -> Sequence[Signable]:
    """Kinds of record that can be signed."""


@hookspec
def review_obstacles(ctx: StudyContext, kind: str, record_id: int) -> Sequence[str]:
    """Reasons not to verify or lock a record of a signable kind, such as an open query."""


@hookspec
def open_items(ctx: StudyContext) -> Sequence[OpenItem]:
    """What is unfinished, for the page that locks the study."""


@hookspec
def permissions() -> Sequence[Permission]:
    """Rights that roles can hold."""


@hookspec
def content_types() -> Sequence[ContentType]:
    """Kinds of design content."""


@hookspec
def design_problems(ctx: StudyContext, design: Design) -> Sequence[Problem]:
    """Reasons not to publish a design. The editors ask as one types."""


@hookspec
def study_problems(ctx: StudyContext, design: Design, milestone: Milestone) -> Sequence[Problem]:
    """Reasons why the whole study, with this design, must not pass the milestone. Blinded members
    read them."""


@hookspec
def blinding_lapses(ctx: StudyContext, since: datetime) -> Sequence[datetime]:
    """The end of each time in which the plugin's datasets could show an arm to blinded members.
    The protocol has been blinded from `since`."""


@hookspec
def treatment_warnings(ctx: StudyContext, participant: Participant) -> Sequence[Problem]:
    """What must be confirmed before a participant is given study treatment. Each
    has a code as its `where`. Blinded members read them."""


@hookspec
def secret_treatments(ctx: StudyContext, participant: Participant) -> Sequence[Treatment]:
    """What a participant is really given. It is asked only when they are unblinded in an
    emergency."""


@hookspec
def amendment_impact(ctx: StudyContext, before: Design, after: Design) -> Sequence[Impact]:
    """What going from the newest release to the draft would do to the live data."""


@hookspec
def logic_references(design: Design) -> Sequence[LogicReference]:
    """What the condition builder offers."""


@hookspec
def logic_sources() -> Sequence[LogicSource]:
    """Data that an expression about a participant can read."""


@hookspec
def library_items() -> Sequence[LibraryItem]:
    """Ready-made content."""


@hookspec
def setup_tasks(ctx: StudyContext, design: Design) -> Sequence[SetupTask]:
    """Lines for the checklist of a study that is being set up, given its draft."""


@hookspec
def analysis_tasks(ctx: StudyContext) -> Sequence[SetupTask]:
    """Lines for the progress card of the analysis. Give only those that the actor may open."""


@hookspec
def practice_steps(ctx: StudyContext) -> Sequence[Callable[[StudyContext], None]]:
    """Asked in the real study. Each step then runs in its practice copy, once that has the
    design."""


@hookspec
def enrolment_obstacles(ctx: StudyContext, participant: Participant) -> Sequence[Problem]:
    """Reasons not to enrol a participant."""


@hookspec
def participant_prompts() -> Sequence[PromptSource]:
    """What is wrong and what is next, for the top of a participant's page."""


@hookspec
def participant_conflicts(ctx: StudyContext, participant: Participant) -> Sequence[Conflict]:
    """What in the plugin's records does not fit a participant's status and days.
    It is also asked about them as they would be after a change."""


@hookspec
def consent_obstacles(ctx: StudyContext, participant: Participant, purpose: str) -> Sequence[str]:
    """Reasons, which nobody can waive, against a new `entry` of data or an `allocation`. The
    purpose `document:NAME` is for something that needs that consent, even an optional one."""


@hookspec
def portal_parts() -> Sequence[Any]:
    """`trialbook_portal.api.PortalPart`s: what runs in the participant's app."""


@hookspec
def claimed_entries(
    ctx: StudyContext, forms: Sequence[str], participant_ids: Sequence[int]
) -> Sequence[Any]:
    """`trialbook_crf.api.ClaimedEntry`s: answers to these forms that the plugin keeps itself, as a
    diary does. Only those that the reader may see, oldest first."""


@hookspec
def assessment_tasks() -> Sequence[Any]:
    """`trialbook_assessments.api.Task`s: jsPsych timelines, each with its scorers."""


@hookspec
def survey_services() -> Sequence[SurveyService]:
    """Whatever gives forms to participants as surveys."""


@hookspec
def datasets(ctx: StudyContext) -> Sequence[Dataset]:
    """Tables for exports. The core applies the reader's rights to them."""


@hookspec
def saved_reports(ctx: StudyContext) -> Sequence[SavedReport]:
    """Those that the actor may run. Each can be exported, and frozen in a snapshot."""


@hookspec
def blank_printouts(ctx: StudyContext, selection: Selection, language: str) -> Sequence[Printout]:
    """The forms that the actor may read, with no answers."""


@hookspec
def casebook_printouts(
    ctx: StudyContext, participant: Participant, selection: Selection, language: str
) -> Sequence[Printout]:
    """A participant's records, as far as the actor may read them."""


@hookspec
def record_tables(ctx: StudyContext, kind: str, record_id: int) -> Sequence[PrintedTable]:
    """What is printed under a record of a signable kind, such as its queries."""


@hookspec
def menu_items() -> Sequence[MenuItem]:
    """Pages for the study's menu, each a tab in one of its areas."""


@hookspec
def help_topics() -> Sequence[HelpTopic]:
    """What the Help link opens on each of the plugin's pages."""


@hookspec
def search_sources() -> Sequence[SearchSource]:
    """Kinds of record that the header's search finds."""


@hookspec
def waiting_work(ctx: StudyContext) -> Sequence[WaitingWork]:
    """What the actor can do now, for the page Today. Its failure is contained."""


@hookspec
def study_counts() -> Sequence[StudyCount]:
    """What an organization's page counts for each of its studies."""


@hookspec
def page_slots() -> Sequence[PageSlot]:
    """Panels on the core's pages."""


@hookspec
def trail_views() -> Sequence[TrailView]:
    """How the plugin's tables read in the audit trail."""


@hookspec
def visit_activities() -> Sequence[ActivityKind]:
    """Kinds of thing that can be scheduled at a visit."""


@hookspec
def visit_anchors() -> Sequence[AnchorKind]:
    """Dates that visits can be counted from."""


@hookspec
def on_event(ctx: StudyContext, event: Event) -> None:
    """Listen, inside the transaction that caused the event. If this raises, what it wrote is
    undone, the failure is recorded, and the act stands."""


@hookspec
def complete_event(ctx: StudyContext, event: Event) -> None:
    """Do what the act must not stand without, or forbid it. If this raises, the act is undone."""


@hookspec
def jobs() -> Sequence[Job]:
    """Background work."""


@hookspec
def summaries() -> Sequence[Summary]:
    """The summaries that the worker keeps up to date, so that no page has to work them out."""


@hookspec
def demo_steps() -> Sequence[DemoStep]:
    """The plugin's part of the example trial."""
