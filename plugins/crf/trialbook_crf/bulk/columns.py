"""What a spreadsheet's columns can be mapped to, and reading a cell for each."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from trialbook.sdk import (
    AmbiguousDate,
    Matcher,
    StudyContext,
    Table,
    header_key,
    infer_date_order,
    plain_text,
    published_design,
    read_date,
    unguarded,
    unwrapped,
    whole_number,
)
from trialbook_crf.design.model import Form, Node, forms_of
from trialbook_crf.entries.rights import may_read_form, withheld_fields
from trialbook_hookspecs import Phrase

_KEYS: dict[str, str] = {
    "@participant": Phrase("Participant number"),
    "@visit": Phrase("Visit"),
    "@visit_instance": Phrase("Visit instance"),
    "@form_instance": Phrase("Form instance"),
}
_KEY_HEADINGS = {
    "@participant": ("id", "record_id", "subject", "subject_id", "participant_id", "number"),
    "@visit": ("event",),
    "@form_instance": ("instance",),
}
_TICKS = Matcher(
    [("1", each) for each in ("1", "yes", "true", "x", "ticked", "checked")]
    + [("0", each) for each in ("0", "no", "false", "not ticked", "unchecked")]
)

_SCIENTIFIC = re.compile(r"[+-]?[0-9]([.,][0-9]+)?E[+-]?[0-9]{1,2}", re.I)
#: By type of column, the usual cells, which have only one reading.
_AS_IT_STANDS = {
    "integer": re.compile(r"-?[0-9]+"),
    "decimal": re.compile(r"-?[0-9]+(\.[0-9]{1,2})?"),
}


@dataclass(frozen=True)
class Target:
    node: Node
    label: str
    #: A checkbox's code or a matrix's row, for a column that holds only that.
    part: str = ""


def _readable_fields(ctx: StudyContext) -> Iterator[tuple[Form, Node]]:
    for form in forms_of(published_design(ctx)).forms.values():
        if may_read_form(ctx, form.name):
            withheld = withheld_fields(ctx, form.name)
            yield from ((form, node) for node in form.fields if node.name not in withheld)


def _obstacle(node: Node) -> str:
    if node.type is None or not node.holds_value:
        return Phrase("“{label}” holds no answer, so it cannot be imported.", label=node.label)
    if not node.type.typed_by_user:
        return Phrase("“{label}” is calculated, so it cannot be imported.", label=node.label)
    if node.type.holds_file:
        return Phrase("“{label}” holds a file, so it cannot be imported.", label=node.label)
    return ""


def obstacles_of(ctx: StudyContext) -> dict[str, str]:
    """Why a field cannot be imported, by the `header_key` of its name and of its label."""
    return {
        header_key(text): reason
        for _, node in _readable_fields(ctx)
        if (reason := _obstacle(node))
        for text in (node.label, node.name)
    }


def targets_of(ctx: StudyContext) -> dict[str, Target]:
    """By the name of its column in an export."""
    found = {}
    for form, node in _readable_fields(ctx):
        if (kind := node.type) and not _obstacle(node):
            label = f"{form.label}: {node.label[:70]}"
            if node.body["type"] != "matrix":
                found[node.name] = Target(node, label)
            parts = (
                (node.codes or ())
                if node.body["type"] == "checkbox"
                else kind.parts(node.spec)
                if node.body["type"] == "matrix"
                else ()
            )
            for part, column in zip(parts, kind.columns(node.spec), strict=False):
                found[node.name + column.suffix] = Target(
                    node, f"{label}: {column.label[:40]}", part
                )
    return found


def row_key(section: Node) -> str:
    return f"@{section.name}_row"


def keys_of(targets: Mapping[str, Target]) -> dict[str, str]:
    """The columns that say where a row's answers go, with their labels."""
    return _KEYS | {
        row_key(section): Phrase("Row of {section}", section=section.label)
        for each in targets.values()
        for section in each.node.within
    }


def mapping_guesser(targets: Mapping[str, Target]) -> Callable[[Sequence[str]], list[str]]:
    """Maps a header by name, or else by label. Empty for a column that is not read."""

    def plain(text: str) -> str:
        return re.sub(r"[\W_]+", "_", header_key(text)).strip("_")

    keys = keys_of(targets)
    ways = [
        Matcher([*((name, name) for name in targets), *((key, key[1:]) for key in keys)]),
        Matcher(
            (name, plain(text))
            for name, text in [
                *((name, name) for name in targets),
                *keys.items(),
                *((key, key) for key in keys),
            ]
        ),
        Matcher((name, plain(each.node.label)) for name, each in targets.items() if not each.part),
        Matcher((key, text) for key, texts in _KEY_HEADINGS.items() for text in texts),
    ]

    def guess(header: Sequence[str]) -> list[str]:
        mapping = [""] * len(header)
        for rank, way in enumerate(ways):
            for index, text in enumerate(header):
                if (
                    not mapping[index]
                    and (name := way(plain(text) if rank else text))
                    and name not in mapping
                ):
                    mapping[index] = name
        return mapping

    return guess


class CellReader:
    """Turns a cell into what its field's type parses. Raises ValueError where it could mean
    two things."""

    def __init__(
        self,
        target: Target,
        options: Mapping[str, Any],
        table: Table,
        index: int,
        *,
        has_decimal_commas: bool,
    ) -> None:
        self.target, self.node, self._has_commas = target, target.node, has_decimal_commas
        cells = [row.cells[index] for row in table.rows]
        self._order = options["date_order"] or (
            infer_date_order(cells) if self.node.column_type in ("date", "datetime") else None
        )
        codes, given_as = self.node.codes or {}, options["choices"]
        names = [(code, code) for code in codes if given_as != "labels"] + [
            (code, plain_text(label)) for code, label in codes.items() if given_as != "codes"
        ]
        self._match = Matcher(names)
        self._as_it_stands = (
            _AS_IT_STANDS.get(self.node.column_type) if self.node.codes is None else None
        )
        if self.node.column_type in ("integer", "decimal") and self.node.codes is None:
            cells = [row.numbers.get(index, row.cells[index]) for row in table.rows]
        self._is_free = bool(self.node.type and self.node.type.free_text)
        texts = {cell: unwrapped(cell) for cell in set(cells)}
        if self._is_free:
            texts = {cell: unguarded(text) for cell, text in texts.items()}
        #: Row by row, without what a spreadsheet puts around them.
        self.texts = list(map(texts.__getitem__, cells))
        #: What the cells read so far gave, where that is the whole answer of a field in no section.
        self.plain: dict[str, str] = {}

    def __call__(self, text: str) -> Any:
        value = self._read(text)
        if type(value) is str and not (self.target.part or self.node.within or self._is_free):
            self.plain[text] = value
        return value

    def _read(self, text: str) -> Any:
        node = self.node
        if self._as_it_stands and self._as_it_stands.fullmatch(text):
            return text
        if node.body["type"] == "checkbox" and self.target.part:
            if (tick := _TICKS(text)) is None:
                raise ValueError(Phrase("Write yes or no."))
            return tick == "1"
        if node.body["type"] == "checkbox":
            return [
                self._code(each.strip())
                for each in ([text] if self._match(text) else re.split("[;,|]", text))
                if each.strip()
            ]
        if node.codes is not None:
            return self._code(text)
        if node.column_type in ("date", "datetime"):
            try:
                moment = read_date(text, self._order) or text
            except AmbiguousDate as doubt:
                raise ValueError(doubt.for_page) from doubt
            return re.sub(r" 00:00(:00)?$", "", moment) if node.column_type == "date" else moment
        if node.column_type in ("integer", "decimal") and _SCIENTIFIC.fullmatch(
            signed := text.replace("\u2212", "-")
        ):
            return self._written_out(signed)
        if node.column_type == "integer":
            return (
                text
                if (number := whole_number(text)) is None or (self._has_commas and "," in text)
                else str(number)
            )
        return self._decimal(text.replace("\u2212", "-")) if node.column_type == "decimal" else text

    def _code(self, text: str) -> str:
        if (code := self._match(text)) is None:
            raise ValueError(
                Phrase(
                    "“{text}” is not one of the choices, or matches several. If it matches several,"
                    " say whether the file has codes or labels.",
                    text=text,
                )
            )
        return code

    def _written_out(self, text: str) -> str:
        number = Decimal(text.replace(",", "."))
        # In 1.23E+05 the last three digits are gone, and they need not have been zeros.
        if int(number.as_tuple().exponent) > 0:
            raise ValueError(
                Phrase(
                    "“{text}” may have been rounded by a spreadsheet. Write all its digits.",
                    text=text,
                )
            )
        is_whole = self.node.column_type == "integer" and number == int(number)
        return str(int(number)) if is_whole else f"{number:f}"

    def _decimal(self, text: str) -> str:
        thousands = "." if self._has_commas else ","
        if re.fullmatch(rf"-?[1-9][0-9]{{0,2}}[{thousands}][0-9]{{3}}", text):
            raise ValueError(
                Phrase("In “{text}”, the mark could be for decimals or for thousands.", text=text)
            )
        return text.replace(",", ".")
