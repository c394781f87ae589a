"""Datasets that are not forms, such as adverse events. Each row is a repeating item group."""

import json
from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

from trialbook.sdk import Participant, ParticipantRows
from trialbook_hookspecs import Cell, Dataset, Missing, Unparsed
from trialbook_odm.writing.clinical import subject_data
from trialbook_odm.writing.elements import add, annotate, holdable
from trialbook_odm.writing.metadata import DATA_TYPES, finish_version

TABLES = "MDV.TABLES"
_EVENT = "SE.TABLES"


def table_metadata(datasets: Sequence[Dataset]) -> Element:
    root = add(None, "MetaDataVersion", OID=TABLES, Name="Other tables")
    add(add(root, "Protocol"), "StudyEventRef", StudyEventOID=_EVENT, Mandatory=False)
    event = add(
        root, "StudyEventDef", OID=_EVENT, Name="Other tables", Repeating=False, Type="Common"
    )
    for dataset in datasets:
        name, is_reference = dataset.name, not is_about_participants(dataset)
        if not is_reference:
            add(event, "FormRef", FormOID=f"F.{name}", Mandatory=False)
            add(
                add(root, "FormDef", OID=f"F.{name}", Name=dataset.label, Repeating=False),
                "ItemGroupRef",
                ItemGroupOID=f"IG.{name}",
                Mandatory=False,
            )
        group = add(
            root,
            "ItemGroupDef",
            OID=f"IG.{name}",
            Name=dataset.label,
            Repeating=True,
            IsReferenceData=is_reference or None,
        )
        for column in dataset.columns:
            oid, kind = f"I.{name}.{column.name}", DATA_TYPES.get(column.type, column.type)
            add(group, "ItemRef", ItemOID=oid, Mandatory=False)
            item = add(root, "ItemDef", OID=oid, Name=column.name, DataType=kind)
            add(
                add(item, "Question"),
                "TranslatedText",
                f"{column.label} ({column.unit})" if column.unit else column.label,
            )
            if column.choices:
                add(item, "CodeListRef", CodeListOID=f"CL.{oid}")
                codes = add(root, "CodeList", OID=f"CL.{oid}", Name=column.name, DataType=kind)
                for choice in column.choices:
                    add(
                        add(add(codes, "CodeListItem", CodedValue=choice.code), "Decode"),
                        "TranslatedText",
                        choice.label,
                    )
    return finish_version(root)


def is_about_participants(dataset: Dataset) -> bool:
    return dataset.index_of(dataset.participant_column) == 0


def row_groups(dataset: Dataset, rows: Iterable[Sequence[Cell]]) -> Iterator[Element]:
    for number, row in enumerate(rows, start=1):
        group = add(
            None, "ItemGroupData", ItemGroupOID=f"IG.{dataset.name}", ItemGroupRepeatKey=str(number)
        )
        for column, cell in zip(dataset.columns, row, strict=True):
            oid = f"I.{dataset.name}.{column.name}"
            if isinstance(cell, str | Unparsed):
                text = (
                    cell.text
                    if isinstance(cell, Unparsed)
                    else cell.replace(" ", "T")
                    if column.type == "datetime"
                    else cell
                )
                data = add(group, "ItemData", ItemOID=oid, Value=text)
                if holdable(text) != text:
                    annotate(data, "value", json.dumps(text))
            elif cell is not None:
                state = ("missing", cell.code) if isinstance(cell, Missing) else ("hidden", "")
                annotate(add(group, "ItemData", ItemOID=oid, IsNull=True), *state)
        yield group


def table_subject(participant: Participant, sources: Sequence[ParticipantRows]) -> Element | None:
    subject = subject_data(participant)
    event = add(subject, "StudyEventData", StudyEventOID=_EVENT)
    for source in sources:
        if rows := source.of(participant.number):
            add(event, "FormData", FormOID=f"F.{source.dataset.name}").extend(
                row_groups(source.dataset, rows)
            )
    return subject if len(event) else None
