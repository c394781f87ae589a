"""A report's definition, checked against what the reader may read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from zoneinfo import ZoneInfo

from trialbook.sdk import (
    PARTICIPANT_COLUMN,
    Invalid,
    StudyContext,
    current_time,
    read_from_replica,
    unused_name,
)
from trialbook.sdk.logic import LogicError, compared_literals, parse
from trialbook_hookspecs import Cell, Choice, Column, Dataset, Phrase, Problem
from trialbook_reports.records import Condition, Record, Source, records_of
from trialbook_reports.schemas import BY_PARTICIPANT, BY_VISIT
from trialbook_reports.variables import PARTICIPANTS, Variables, is_number, variables_of

_ENROLMENT = "participants.participant_enrolled_on"
_NEEDS = {
    "histogram": ("value",),
    "bars": ("value",),
    "scatter": ("value", "across"),
    "trend": ("value",),
    "survival": ("value", "event"),
}


@dataclass(frozen=True)
class FigurePlan:
    kind: str
    #: By the part that each plays: value, across or start.
    sources: Mapping[str, Source]
    groups: Sequence[Source]
    aggregates: Sequence[tuple[Source, str]]
    event: Condition | None
    title: str


@dataclass
class CompiledReport:
    label: str
    variables: Variables
    rows: str
    columns: list[Source] = field(default_factory=list)
    condition: Condition | None = None
    figures: list[FigurePlan] = field(default_factory=list)
    #: The datasets that it reads, by name.
    needed: dict[str, Dataset] = field(default_factory=dict)

    @cached_property
    def key_columns(self) -> list[Column]:
        if base := self.variables.datasets.get(self.rows):
            own = [
                column
                for column in base.columns
                if column.key and column.name != base.participant_column
            ]
            return [PARTICIPANT_COLUMN] * (base.index_of(base.participant_column) is not None) + own
        visit = Column(
            "visit",
            "Visit",
            choices=tuple(Choice(*each) for each in self.variables.visits.items()),
            key=True,
        )
        return [
            PARTICIPANT_COLUMN,
            *[visit, Column("visit_instance", "Visit instance", "integer", key=True)]
            * (self.rows == BY_VISIT),
        ]

    @cached_property
    def header(self) -> list[Column]:
        taken, header = set[str](), []
        for column in (*self.key_columns, *(each.column for each in self.columns)):
            header.append(replace(column, name=unused_name(column.name, taken)))
            taken.add(header[-1].name.lower())
        return header

    def records(self, most: int | None = None) -> Iterator[Record]:
        found = records_of(self.variables, self.rows, self.needed.values(), most)
        return filter(self.condition.holds, found) if self.condition else found

    def cells(self, record: Record) -> list[Cell]:
        keys = {PARTICIPANT_COLUMN.name: record.participant, **record.keys}
        return [
            *(keys[column.name] for column in self.key_columns),
            *map(record.read, self.columns),
        ]


def compile_report(
    ctx: StudyContext, variables: Variables, body: Mapping[str, Any]
) -> CompiledReport:
    """The body has passed its schema."""
    compiler = _Compiler(ctx, CompiledReport(body["label"], variables, body["rows"]))
    report = compiler.report
    if PARTICIPANTS not in variables.datasets or body["rows"] not in (
        BY_PARTICIPANT,
        BY_VISIT,
        *variables.datasets,
    ):
        compiler.problems.append(
            Problem("rows", Phrase("There is no such table, or you may not read it."))
        )
    report.columns = compiler.sources(body["columns"], "columns")
    report.condition = compiler.condition(body["filter"], "filter")
    report.figures = [
        compiler.figure(each, f"figures.{index}") for index, each in enumerate(body["figures"])
    ]
    if compiler.problems:
        raise Invalid(Phrase("This report cannot be run."), compiler.problems)
    return report


def run_report(
    ctx: StudyContext, body: Mapping[str, Any], most: int | None = None
) -> tuple[CompiledReport, list[Record]]:
    """`most` limits the number of participants."""

    def read(reader: StudyContext) -> tuple[CompiledReport, list[Record]]:
        report = compile_report(reader, variables_of(reader), body)
        return report, list(report.records(most))

    return read_from_replica(ctx, read)


class _Compiler:
    def __init__(self, ctx: StudyContext, report: CompiledReport) -> None:
        self.report, self.problems = report, list[Problem]()
        self._now = (
            current_time().astimezone(ZoneInfo(ctx.study.time_zone)).strftime("%Y-%m-%d %H:%M:%S")
        )

    def source(self, given: Mapping[str, Any], where: str) -> Source | None:
        variables, visit, pick = (
            self.report.variables,
            given.get("visit", ""),
            given.get("pick", "only"),
        )
        variable, base = variables.find(given["variable"]), variables.datasets.get(self.report.rows)
        if variable is None:
            fault = Phrase(
                "There is no field “{name}”, or you may not read it.", name=given["variable"]
            )
        elif variable.dataset is not base and any(
            each and each.index_of(each.participant_column) is None
            for each in (base, variable.dataset)
        ):
            fault = Phrase("A table that is not about participants cannot be joined to another.")
        elif visit and (
            visit not in (variable.dataset.visits or variables.visits)
            or variable.dataset.index_of("visit") is None
        ):
            fault = Phrase("“{label}” is not recorded at that visit.", label=variable.column.label)
        elif pick in ("mean", "sum") and not Source(variable).is_numeric:
            fault = Phrase("“{label}” is not a number.", label=variable.column.label)
        else:
            self.report.needed[variable.dataset.name] = variable.dataset
            return Source(variable, visit, variables.visits.get(visit, ""), pick)
        self.problems.append(Problem(where, fault))
        return None

    def sources(self, given: Sequence[Mapping[str, Any]], where: str) -> list[Source]:
        return [
            found
            for index, each in enumerate(given)
            if (found := self.source(each, f"{where}.{index}.variable"))
        ]

    def condition(self, text: str, where: str) -> Condition | None:
        try:
            expression = parse(text or "true")
        except LogicError as error:
            self.problems.append(Problem(where, error.args[0]))
            return None
        sources = {}
        for each in expression.references:
            name = ".".join(each.path) + (f"[{each.instance}]" if each.instance else "")
            if source := self.source({"variable": name, "visit": each.visit or ""}, where):
                sources[each.key] = source
        for key, literal in compared_literals(expression):
            codes = [each.code for each in sources[key].column.choices] if key in sources else []
            if (
                codes
                and literal
                and literal not in codes
                and not (is_number(literal) and sources[key].has_numeric_codes)
            ):
                self.problems.append(
                    Problem(
                        where,
                        Phrase(
                            "“{code}” is not a code of {field}. Its codes are: {codes}.",
                            code=literal,
                            field=sources[key].column.label,
                            codes=", ".join(codes[:12]),
                        ),
                    )
                )
        return Condition(expression, sources, self._now) if text else None

    def figure(self, given: Mapping[str, Any], where: str) -> FigurePlan:
        kind = given["kind"]
        self.problems += [
            Problem(f"{where}.{part}", Phrase("This is required."))
            for part in _NEEDS.get(kind, ())
            if not given.get(part)
        ]
        sources = {
            part: found
            for part in ("value", "across", "start")
            if part in given and (found := self.source(given[part], f"{where}.{part}.variable"))
        }
        numeric = [(part, each) for part, each in sources.items() if kind != "bars"]
        if (
            kind == "survival"
            and "value" in sources
            and sources["value"].column.type in ("date", "datetime")
        ):
            numeric = []
            if start := sources.get("start") or self.source(
                {"variable": _ENROLMENT}, f"{where}.start"
            ):
                sources["start"] = start
                if start.column.type not in ("date", "datetime"):
                    self.problems.append(
                        Problem(
                            f"{where}.start.variable",
                            Phrase("“{label}” is not a date.", label=start.column.label),
                        )
                    )
        elif kind == "survival" and "start" in sources:
            self.problems.append(
                Problem(f"{where}.start", Phrase("Only a date is counted from a start."))
            )
        if (
            kind == "trend"
            and "value" in sources
            and (
                sources["value"].visit
                or sources["value"].variable.dataset.index_of("visit") is None
            )
        ):
            self.problems.append(
                Problem(
                    f"{where}.value.variable",
                    Phrase("Choose a field that is recorded at visits, and no one visit."),
                )
            )
        aggregates = []
        for index, each in enumerate(given.get("aggregates", ())):
            if found := self.source(each, f"{where}.aggregates.{index}.variable"):
                aggregates.append((found, each["function"]))
                numeric += [(f"aggregates.{index}", found)] * (each["function"] != "count")
        self.problems += [
            Problem(
                f"{where}.{part}.variable",
                Phrase("“{label}” is not a number.", label=each.column.label),
            )
            for part, each in numeric
            if not each.is_numeric
        ]
        return FigurePlan(
            kind,
            sources,
            self.sources(given.get("groups", ()), f"{where}.groups"),
            aggregates,
            self.condition(given.get("event", ""), f"{where}.event"),
            given.get("title", ""),
        )
