"""A mapping: which of our values goes to which of REDCap's fields, or comes from it."""

from dataclasses import dataclass

from trialbook_hookspecs import Phrase

EXPRESSION = "@expression"
VISIT_DAY = "@visit_day"
#: By source: its label, and the participant's attribute.
METADATA = {
    "@number": (Phrase("Participant number"), "number"),
    "@site": (Phrase("Site code"), "site"),
    "@site_name": (Phrase("Site name"), "site_name"),
    "@status": (Phrase("Participant status"), "status"),
    "@enrolled_on": (Phrase("Day of enrolment"), "enrolled_on"),
    "@language": (Phrase("Participant's language"), "language"),
    "@arm": (Phrase("Arm, if it is openly known"), "arm"),
}
OTHER_SOURCES = {
    **{name: label for name, (label, _) in METADATA.items()},
    VISIT_DAY: Phrase("Day of the visit"),
    EXPRESSION: Phrase("An expression, such as a score"),
}


@dataclass(frozen=True)
class FieldMapping:
    direction: str
    #: A column of ours, or one of OTHER_SOURCES.
    source: str
    target: str
    expression: str = ""
    #: Empty for every visit that has the form.
    visit: str = ""
    #: Empty for the event that has the visit's name.
    event: str = ""
    transform: str = ""
    argument: str = ""
    fallback: str = ""
    required: bool = False
    role: str = ""
    id: int = 0
