"""The contract between Trialbook and its plugins: the hooks, and the types they exchange."""

from .content import (
    ContentType,
    Impact,
    ItemProblem,
    LibraryItem,
    LogicReference,
    Problem,
    SetupTask,
    StudyTemplate,
)
from .datasets import (
    HIDDEN,
    Cell,
    Choice,
    Column,
    ColumnType,
    Dataset,
    Exporter,
    ExportRequest,
    Hidden,
    Missing,
    Unparsed,
)
from .fields import Field, FieldColumn, FieldResources, FieldType, InvalidValue
from .notifications import (
    AccountMailer,
    DeliveryFailure,
    Event,
    Message,
    NotificationChannel,
    NotificationRule,
)
from .pages import Change, MenuItem, PageSlot, TrailDescription, TrailView
from .phrases import Phrase
from .plugin import API_VERSION, DemoStep, Job, Manifest, Permission
from .randomization import Allocation, AllocationRequest, RandomizationMethod, RandomSource
from .records import OpenItem, Signable, SignedRecord
from .specs import hookimpl
from .visits import Activity, ActivityKind, ActivityRecord, Anchor, AnchorKind

__all__ = [
    "API_VERSION",
    "HIDDEN",
    "AccountMailer",
    "Activity",
    "ActivityKind",
    "ActivityRecord",
    "Allocation",
    "AllocationRequest",
    "Anchor",
    "AnchorKind",
    "Cell",
    "Change",
    "Choice",
    "Column",
    "ColumnType",
    "ContentType",
    "Dataset",
    "DeliveryFailure",
    "DemoStep",
    "Event",
    "ExportRequest",
    "Exporter",
    "Field",
    "FieldColumn",
    "FieldResources",
    "FieldType",
    "Hidden",
    "Impact",
    "InvalidValue",
    "ItemProblem",
    "Job",
    "LibraryItem",
    "LogicReference",
    "Manifest",
    "MenuItem",
    "Message",
    "Missing",
    "NotificationChannel",
    "NotificationRule",
    "OpenItem",
    "PageSlot",
    "Permission",
    "Phrase",
    "Problem",
    "RandomSource",
    "RandomizationMethod",
    "SetupTask",
    "Signable",
    "SignedRecord",
    "StudyTemplate",
    "TrailDescription",
    "TrailView",
    "Unparsed",
    "hookimpl",
]
