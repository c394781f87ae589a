"""All that a plugin may import from the core, with `sdk.logic`, `sdk.web` and `sdk.migrations`."""

from trialbook.accounts.authentication import IdentitySchema, confirm_identity, identity_in
from trialbook.audit.describe import WITHHELD
from trialbook.audit.trail import TrailEntry, row_history, rows_as_of
from trialbook.charts import LineChart, Series
from trialbook.cli.operator import installed_plugins, operator_study
from trialbook.context import Actor, Grant, Study, StudyContext
from trialbook.controls import one_of
from trialbook.database.transaction import Transaction, contains
from trialbook.design.adoption import was_recently_in_force
from trialbook.design.content import (
    begin_edit,
    content_hash,
    create_item,
    position_field,
    retire,
    save_draft,
    unused_name,
)
from trialbook.design.editors import describe_schema, items_of
from trialbook.design.package import draft_items, read_folder
from trialbook.design.protocol import factor_levels, is_blinded, protocol_of
from trialbook.design.releases import (
    Release,
    design_problems,
    draft_design,
    has_drafts,
    list_releases,
    publish,
    published_design,
    release_design,
    working_design,
)
from trialbook.design.snapshot import Design, Item
from trialbook.design.starters import read_items
from trialbook.design.translations import closest_language, design_languages, map_texts, translator
from trialbook.encryption import decrypt, encrypt
from trialbook.errors import Forbidden, Invalid, NotFound, Refusal, Stale, TooLarge
from trialbook.files.dates import AmbiguousDate, DateOrder, infer_date_order, read_date
from trialbook.files.guard import guarded
from trialbook.files.records import Line, Matcher, Sheet, read_sheet, refuse_problems, whole_number
from trialbook.files.storage import StoredFile, find_file, open_file, store_file
from trialbook.files.tables import Table, TableRow, header_key, read_table
from trialbook.files.text import Decoded, decode, read_within
from trialbook.jobs.outbox import enqueue
from trialbook.markup import plain_text, safe_html
from trialbook.notifications.events import emit
from trialbook.notifications.rules import event_labels
from trialbook.plugins.enabling import enable_plugin, plugin_settings
from trialbook.settings import MEGABYTE
from trialbook.signatures.records import Signature, break_signatures, signatures_of, signed_records
from trialbook.signatures.signing import SIGNING_NOTICE, SigningSchema, records_fingerprint, sign
from trialbook.studies.admission import arm_labels
from trialbook.studies.datasets import PARTICIPANT_COLUMN
from trialbook.studies.enrolment import change_participant, import_participants
from trialbook.studies.groups import group_labels, readable_arms, secret_groups
from trialbook.studies.participants import (
    Participant,
    get_participant,
    hold_participant,
    hold_study,
    list_participants,
    lock_participant,
    require_unfrozen,
)
from trialbook.studies.presence import others_present
from trialbook.studies.randomized import (
    check_admissible,
    check_study_randomizes,
    record_randomization,
)
from trialbook.studies.roles import Role, list_roles, role_options
from trialbook.studies.sites import (
    FIRST_SITE,
    Site,
    create_site,
    get_site,
    list_sites,
    site_today,
    site_with_code,
    update_site,
)
from trialbook.studies.team import Colleague, list_colleagues
from trialbook.validation import NAME, Annotations, ReasonSchema, Text, check_storable, load

__all__ = [
    "FIRST_SITE",
    "MEGABYTE",
    "NAME",
    "PARTICIPANT_COLUMN",
    "SIGNING_NOTICE",
    "WITHHELD",
    "Actor",
    "AmbiguousDate",
    "Annotations",
    "Colleague",
    "DateOrder",
    "Decoded",
    "Design",
    "Forbidden",
    "Grant",
    "IdentitySchema",
    "Invalid",
    "Item",
    "Line",
    "LineChart",
    "Matcher",
    "NotFound",
    "Participant",
    "ReasonSchema",
    "Refusal",
    "Release",
    "Role",
    "Series",
    "Sheet",
    "Signature",
    "SigningSchema",
    "Site",
    "Stale",
    "StoredFile",
    "Study",
    "StudyContext",
    "Table",
    "TableRow",
    "Text",
    "TooLarge",
    "TrailEntry",
    "Transaction",
    "arm_labels",
    "begin_edit",
    "break_signatures",
    "change_participant",
    "check_admissible",
    "check_storable",
    "check_study_randomizes",
    "closest_language",
    "confirm_identity",
    "contains",
    "content_hash",
    "create_item",
    "create_site",
    "decode",
    "decrypt",
    "describe_schema",
    "design_languages",
    "design_problems",
    "draft_design",
    "draft_items",
    "emit",
    "enable_plugin",
    "encrypt",
    "enqueue",
    "event_labels",
    "factor_levels",
    "find_file",
    "get_participant",
    "get_site",
    "group_labels",
    "guarded",
    "has_drafts",
    "header_key",
    "hold_participant",
    "hold_study",
    "identity_in",
    "import_participants",
    "infer_date_order",
    "installed_plugins",
    "is_blinded",
    "items_of",
    "list_colleagues",
    "list_participants",
    "list_releases",
    "list_roles",
    "list_sites",
    "load",
    "lock_participant",
    "map_texts",
    "one_of",
    "open_file",
    "operator_study",
    "others_present",
    "plain_text",
    "plugin_settings",
    "position_field",
    "protocol_of",
    "publish",
    "published_design",
    "read_date",
    "read_folder",
    "read_items",
    "read_sheet",
    "read_table",
    "read_within",
    "readable_arms",
    "record_randomization",
    "records_fingerprint",
    "refuse_problems",
    "release_design",
    "require_unfrozen",
    "retire",
    "role_options",
    "row_history",
    "rows_as_of",
    "safe_html",
    "save_draft",
    "secret_groups",
    "sign",
    "signatures_of",
    "signed_records",
    "site_today",
    "site_with_code",
    "store_file",
    "translator",
    "unused_name",
    "update_site",
    "was_recently_in_force",
    "whole_number",
    "working_design",
]
