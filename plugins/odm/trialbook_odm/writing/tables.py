"""Datasets that are not forms, such as adverse events. Each row is a repeating item group."""

import json
from collections.abc import Iterable, Iterator, Sequence
from xml.etree.ElementTree import Element

from trialbook.sdk import Participant, ParticipantRows
from trialbook_hookspecs import Cell, Dataset, Missing, Unparsed
from trialbook_odm.writing.clinical import subject_data
from trialbook_odm.writing.elements import add, holdable
from trialbook_odm.writing.markup import annotations, element, ending, needs_escape, quoted, start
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


class TableWriter:
    def __init__(self, dataset: Dataset) -> None:
        self._group = start("ItemGroupData", ItemGroupOID=f"IG.{dataset.name}")
        self._form = start("FormData", FormOID=f"F.{dataset.name}")
        self._items = [
            (start("ItemData", ItemOID=f"I.{dataset.name}.{each.name}"), each.type == "datetime")
            for each in dataset.columns
        ]

    def groups(self, rows: Iterable[Sequence[Cell]]) -> Iterator[str]:
        for number, row in enumerate(rows, start=1):
            items = [
                f'{tag} Value="{cell}" />'
                if isinstance(cell, str) and not is_moment and not needs_escape(cell)
                else tag + _item(cell, is_moment=is_moment)
                for (tag, is_moment), cell in zip(self._items, row, strict=True)
                if cell is not None
            ]
            content = ending("ItemGroupData", "".join(items))
            yield f'{self._group} ItemGroupRepeatKey="{number}"{content}'

    def form(self, rows: Sequence[Sequence[Cell]]) -> str:
        return self._form + ending("FormData", "".join(self.groups(rows))) if rows else ""


def _item(cell: Cell, *, is_moment: bool) -> str:
    """What follows its start tag."""
    if isinstance(cell, Unparsed):
        text = cell.text
    elif isinstance(cell, str):
        text = cell.replace(" ", "T") if is_moment else cell
    else:
        state = ("missing", cell.code) if isinstance(cell, Missing) else ("hidden", "")
        return ' IsNull="Yes"' + ending("ItemData", annotations(state))
    exact = annotations(("value", json.dumps(text))) if holdable(text) != text else ""
    return f" Value={quoted(text)}{ending('ItemData', exact)}"


def table_subject(
    participant: Participant, sources: Sequence[tuple[TableWriter, ParticipantRows]]
) -> str:
    """Nothing for one who is in none of the tables."""
    forms = "".join(writer.form(rows.of(participant.number)) for writer, rows in sources)
    event = element("StudyEventData", forms, StudyEventOID=_EVENT)
    return subject_data(participant, [event]) if forms else ""
