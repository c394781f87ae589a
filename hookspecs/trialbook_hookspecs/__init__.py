"""The contract between Trialbook and its plugins: the hooks, and the types they exchange.

docs/reference/hooks.md lists the hooks. This is a whole plugin, which adds one right:

```python
from trialbook_hookspecs import Manifest, Permission, hookimpl


@hookimpl
def manifest() -> Manifest:
    return Manifest("Samples", "Tracks blood samples.", api_version=1)


@hookimpl
def permissions() -> list[Permission]:
    return [Permission("samples.store", "Store samples", roles=("pi", "coordinator"))]
```
"""

from trialbook_hookspecs.notifications import Notice
from trialbook_hookspecs.participants import Entrance, SurveyService

from .accounts import OutsideIdentity, SignInProvider
from .content import (
    ContentType,
    Impact,
    ItemProblem,
    LibraryItem,
    LogicReference,
    LogicSource,
    Milestone,
    Problem,
    SetupTask,
    SourceReport,
    StudySource,
    StudyTemplate,
)
from .datasets import (
    HIDDEN,
    Block,
    Cell,
    Choice,
    Column,
    ColumnType,
    Dataset,
    Exporter,
    ExportRequest,
    Hidden,
    InBlocks,
    Missing,
    Projected,
    Projection,
    SavedReport,
    Selection,
    SqlColumn,
    Unparsed,
)
from .fields import Field, FieldColumn, FieldResources, FieldType, InvalidValue
from .gateways import Gateway
from .notifications import (
    AccountMailer,
    DeliveryFailure,
    Event,
    Message,
    NotificationChannel,
    NotificationRule,
    listens_to,
)
from .pages import (
    Area,
    Change,
    HelpTopic,
    MenuItem,
    PageSlot,
    Prompt,
    PromptSource,
    SearchResult,
    SearchSource,
    StudyCount,
    TrailDescription,
    TrailView,
)
from .participants import Conflict
from .phrases import Phrase, Plural
from .plugin import API_VERSION, DemoStep, Job, Manifest, NextStep, Permission
from .printing import PrintedLine, PrintedTable, Printout
from .qualification import QualificationCheck
from .randomization import (
    Allocation,
    AllocationRequest,
    Allocator,
    RandomizationMethod,
    RandomSource,
    draw_index,
)
from .records import OpenItem, Signable, SignedRecord
from .specs import hookimpl, hookspec
from .treatment import Treatment
from .visits import Activity, ActivityKind, ActivityRecord, Anchor, AnchorKind
from .work import Urgency, WaitingWork, WorkItem

__all__ = [
    "API_VERSION",
    "HIDDEN",
    "AccountMailer",
    "Activity",
    "ActivityKind",
    "ActivityRecord",
    "Allocation",
    "AllocationRequest",
    "Allocator",
    "Anchor",
    "AnchorKind",
    "Area",
    "Block",
    "Cell",
    "Change",
    "Choice",
    "Column",
    "ColumnType",
    "Conflict",
    "ContentType",
    "Dataset",
    "DeliveryFailure",
    "DemoStep",
    "Entrance",
    "Event",
    "ExportRequest",
    "Exporter",
    "Field",
    "FieldColumn",
    "FieldResources",
    "FieldType",
    "Gateway",
    "HelpTopic",
    "Hidden",
    "Impact",
    "InBlocks",
    "InvalidValue",
    "ItemProblem",
    "Job",
    "LibraryItem",
    "LogicReference",
    "LogicSource",
    "Manifest",
    "MenuItem",
    "Message",
    "Milestone",
    "Missing",
    "NextStep",
    "Notice",
    "NotificationChannel",
    "NotificationRule",
    "OpenItem",
    "OutsideIdentity",
    "PageSlot",
    "Permission",
    "Phrase",
    "Plural",
    "PrintedLine",
    "PrintedTable",
    "Printout",
    "Problem",
    "Projected",
    "Projection",
    "Prompt",
    "PromptSource",
    "QualificationCheck",
    "RandomSource",
    "RandomizationMethod",
    "SavedReport",
    "SearchResult",
    "SearchSource",
    "Selection",
    "SetupTask",
    "SignInProvider",
    "Signable",
    "SignedRecord",
    "SourceReport",
    "SqlColumn",
    "StudyCount",
    "StudySource",
    "StudyTemplate",
    "SurveyService",
    "TrailDescription",
    "TrailView",
    "Treatment",
    "Unparsed",
    "Urgency",
    "WaitingWork",
    "WorkItem",
    "draw_index",
    "hookimpl",
    "hookspec",
    "listens_to",
]
