"""What plugins that require `crf` may import."""

from trialbook_crf.design.checking import design_faults
from trialbook_crf.design.meanings import can_share_column
from trialbook_crf.design.model import DesignFault, Form, Node, StudyForms, forms_of
from trialbook_crf.design.schemas import walk_items
from trialbook_crf.entries.importing import ImportedEntry, ImportNote, import_entries
from trialbook_crf.entries.reading import get_entry, readable_entries
from trialbook_crf.entries.records import Address, Answers, Entry
from trialbook_crf.entries.rights import may_read_form, withheld_fields
from trialbook_crf.entries.saving import remove_entry, save_entry

__all__ = [
    "Address",
    "Answers",
    "DesignFault",
    "Entry",
    "Form",
    "ImportNote",
    "ImportedEntry",
    "Node",
    "StudyForms",
    "can_share_column",
    "design_faults",
    "forms_of",
    "get_entry",
    "import_entries",
    "may_read_form",
    "readable_entries",
    "remove_entry",
    "save_entry",
    "walk_items",
    "withheld_fields",
]
