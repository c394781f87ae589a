"""What plugins that require `crf` may import."""

from trialbook_crf.alerts import announce_verified_change
from trialbook_crf.amending.moving import move_forward
from trialbook_crf.answer_tables.columns import AnswerRow
from trialbook_crf.datasets import answer_datasets
from trialbook_crf.design.browser_definition import (
    blank_references,
    offline_layout,
    offline_references,
)
from trialbook_crf.design.checking import design_faults
from trialbook_crf.design.meanings import can_share_column
from trialbook_crf.design.model import DesignFault, Form, Node, StudyForms, forms_of
from trialbook_crf.design.schemas import walk_items
from trialbook_crf.entries.attachments import readable_file, upload
from trialbook_crf.entries.exporting import ExportedEntry, exported_entries
from trialbook_crf.entries.history import (
    answer_lines,
    answer_lines_by_path,
    field_label,
    free_text,
    shown_answer,
)
from trialbook_crf.entries.reading import (
    as_readable,
    entry_by_id,
    entry_title,
    full_title,
    get_entry,
    in_schedule_order,
    readable_entries,
    releases_with_answers,
)
from trialbook_crf.entries.records import Address, Answers, Entry, removed_addresses, stream_entries
from trialbook_crf.entries.rights import (
    form_versions,
    may_read_form,
    newest_form,
    readable_forms,
    withheld_fields,
)
from trialbook_crf.entries.storing.batches import EntryBatch
from trialbook_crf.entries.storing.changes import file_owner
from trialbook_crf.entries.storing.importing import ImportedEntry, ImportNote, import_entries
from trialbook_crf.entries.storing.saving import Transfer, remove_entry, save_entry
from trialbook_crf.entries.storing.self_reports import (
    ClaimedEntry,
    SelfReport,
    apart_address,
    checked_answers,
    derived_paths,
    save_self_report,
    self_report_faults,
    unchecked_lines,
    with_derived,
)
from trialbook_crf.entries.storing.writing import SAVED, SETTLED, asked_questions, with_minimum_rows
from trialbook_crf.file_transfers import send_stored
from trialbook_crf.logic.conditions import Condition, blank_entry, blank_inputs
from trialbook_crf.logic.surroundings import Casebook
from trialbook_crf.models import FORM_ENTRIES
from trialbook_crf.workflow.columns import ListColumn, ListMark
from trialbook_crf.workflow.reviewing import review

__all__ = [
    "FORM_ENTRIES",
    "SAVED",
    "SETTLED",
    "Address",
    "AnswerRow",
    "Answers",
    "Casebook",
    "ClaimedEntry",
    "Condition",
    "DesignFault",
    "Entry",
    "EntryBatch",
    "ExportedEntry",
    "Form",
    "ImportNote",
    "ImportedEntry",
    "ListColumn",
    "ListMark",
    "Node",
    "SelfReport",
    "StudyForms",
    "Transfer",
    "announce_verified_change",
    "answer_datasets",
    "answer_lines",
    "answer_lines_by_path",
    "apart_address",
    "as_readable",
    "asked_questions",
    "blank_entry",
    "blank_inputs",
    "blank_references",
    "can_share_column",
    "checked_answers",
    "derived_paths",
    "design_faults",
    "entry_by_id",
    "entry_title",
    "exported_entries",
    "field_label",
    "file_owner",
    "form_versions",
    "forms_of",
    "free_text",
    "full_title",
    "get_entry",
    "import_entries",
    "in_schedule_order",
    "may_read_form",
    "move_forward",
    "newest_form",
    "offline_layout",
    "offline_references",
    "readable_entries",
    "readable_file",
    "readable_forms",
    "releases_with_answers",
    "remove_entry",
    "removed_addresses",
    "review",
    "save_entry",
    "save_self_report",
    "self_report_faults",
    "send_stored",
    "shown_answer",
    "stream_entries",
    "unchecked_lines",
    "upload",
    "walk_items",
    "with_derived",
    "with_minimum_rows",
    "withheld_fields",
]
