"""Totals by group, and the baseline table."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from trialbook.sdk import Refusal, unused_name
from trialbook_hookspecs import Cell, Column, Phrase
from trialbook_reports.comparing import Comparison, compare_counts, compare_numbers
from trialbook_reports.figures.model import Entry, Figure, Group, grouped, places_for, shown
from trialbook_reports.figures.results import (
    ABSENT,
    COUNT,
    FIELD,
    GROUP,
    PERCENT,
    Result,
    Results,
    spread_columns,
)
from trialbook_reports.records import Record, Source
from trialbook_reports.schemas import AGGREGATES
from trialbook_reports.variables import in_words, order_of

_FUNCTIONS: Mapping[str, Callable[[Sequence[Decimal]], Decimal]] = {
    "mean": statistics.mean,
    "sd": statistics.stdev,
    "median": statistics.median,
    "min": min,
    "max": max,
    "sum": lambda numbers: sum(numbers, Decimal(0)),
}
ANSWER_COLUMNS = (
    GROUP,
    Column("answer", "Answer"),
    Column("answer_label", "Label of the answer"),
    COUNT,
    PERCENT,
    ABSENT,
)
_MOST_LEVELS = 30
#: A total with more decimals than this comes of a division, and is rounded as a mean is.
_MOST_EXACT_PLACES = 4


def numbers_of(records: Iterable[Record], source: Source) -> list[tuple[Record, float]]:
    return [(record, number) for record in records if (number := record.number(source)) is not None]


def places_of(figure: Figure, source: Source) -> int:
    return places_for(number for _, number in numbers_of(figure.records, source))


def summary(figure: Figure) -> None:
    plan, groups = figure.plan, figure.groups
    figure.header = [*(each.title for each in plan.groups), Phrase("Rows")]
    figure.rows = [
        [
            *(
                Entry(in_words(each.column, cell) or "(no value)")
                for each, cell in zip(plan.groups, group.cells, strict=True)
            ),
            figure.count(group.label, group.records),
        ]
        for group in groups
    ]
    columns = [*(each.column for each in plan.groups), Column("n_rows", "Rows", "integer")]
    values: list[list[Result]] = [
        [*(cell if isinstance(cell, str) else None for cell in group.cells), len(group.records)]
        for group in groups
    ]
    # A total means little without the number of values behind it.
    wanted = [(source, each) for source, asked in plan.aggregates for each in ("count", asked)]
    for source, function in dict.fromkeys(wanted):
        own, label = source.column, AGGREGATES[function]
        figure.header.append(f"{label}: {source.title}")
        columns.append(
            Column(f"{own.name}_n", f"{label}: {own.label}", "integer")
            if function == "count"
            else Column(f"{own.name}_{function}", f"{label}: {own.label}", "decimal", own.unit)
        )
        for row, exact, (entry, value) in zip(
            figure.rows, values, _totals(figure, source, function), strict=True
        ):
            row.append(entry)
            exact.append(value)
    figure.results[""] = results = Results([], values)
    for column in columns:
        taken = {each.name.lower() for each in results.columns}
        results.columns.append(replace(column, name=unused_name(column.name, taken)))


def _totals(figure: Figure, source: Source, function: str) -> list[tuple[Entry, Result]]:
    """For each group: as it is shown, and as it is exported."""
    if function == "count":
        answered = [(each.label, _answered(each, source)) for each in figure.groups]
        return [(figure.count(label, records), len(records)) for label, records in answered]
    having = [[record for record, _ in numbers_of(each.records, source)] for each in figure.groups]
    totals = [
        _FUNCTIONS[function]([Decimal(str(each.read(source))) for each in records])
        if len(records) > (function == "sd")
        else None
        for records in having
    ]
    places = max((len(f"{each:f}".partition(".")[2]) for each in totals if each), default=0)
    is_exact = function not in ("mean", "sd")
    if not is_exact or places > _MOST_EXACT_PLACES:
        places = places_of(figure, source)
    return [
        (Entry("–"), None)
        if total is None
        else (
            Entry(f"{total:z.{places}f}", figure.part(group.label, records)),
            total if is_exact else float(total),
        )
        for group, records, total in zip(figure.groups, having, totals, strict=True)
    ]


def _answered(group: Group, source: Source) -> list[Record]:
    return [each for each in group.records if isinstance(each.read(source), str)]


def _spread(numbers: Sequence[float]) -> dict[str, float]:
    if len(numbers) < 2:
        return {name: number for number in numbers for name in ("mean", "median")}
    low, median, high = statistics.quantiles(numbers, method="inclusive")
    return {
        "mean": statistics.mean(numbers),
        "sd": statistics.stdev(numbers),
        "median": median,
        "lower_quartile": low,
        "upper_quartile": high,
    }


def number_rows(figure: Figure, source: Source, groups: Sequence[Group]) -> list[list[Entry]]:
    means, medians = [Entry(Phrase("Mean (SD)"))], [Entry(Phrase("Median [quartiles]"))]
    places = places_of(figure, source)
    for group in groups:
        pairs = numbers_of(group.records, source)
        part = figure.part(group.label, (record for record, _ in pairs))
        texts = {
            name: shown(value, places)
            for name, value in _spread([number for _, number in pairs]).items()
        }
        if "sd" in texts:
            means.append(Entry("{mean} ({sd})".format(**texts), part))
            medians.append(
                Entry("{median} [{lower_quartile}, {upper_quartile}]".format(**texts), part)
            )
        else:
            for row in (means, medians):
                row.append(Entry(texts["mean"], part) if texts else Entry("–"))
    return [means, medians]


def number_results(source: Source, groups: Sequence[Group]) -> Iterator[dict[str, Result]]:
    for group in groups:
        numbers = [number for _, number in numbers_of(group.records, source)]
        yield {
            "group": group.label,
            "n": len(numbers),
            "n_no_value": len(group.records) - len(numbers),
            **_spread(numbers),
        }


def answer_results(source: Source, groups: Sequence[Group]) -> Iterator[dict[str, Result]]:
    counts = [Counter(each.read(source) for each in _answered(group, source)) for group in groups]
    levels: list[Cell] = sorted(
        {each for own in counts for each in own}, key=order_of(source.column)
    )
    for level in levels:
        for group, own in zip(groups, counts, strict=True):
            yield {
                "group": group.label,
                "answer": str(level),
                "answer_label": in_words(source.column, level),
                "n": own[level],
                "percent": 100 * own[level] / own.total() if own else None,
                "n_no_value": len(group.records) - own.total(),
            }


def answer_rows(figure: Figure, source: Source, groups: Sequence[Group]) -> list[list[Entry]]:
    """Percentages are of those who have an answer."""
    splits = [
        {each.cells[0]: each.records for each in grouped(group.records, [source]) if each.is_known}
        for group in groups
    ]
    levels = sorted({level for split in splits for level in split}, key=order_of(source.column))
    if len(levels) > _MOST_LEVELS:
        raise Refusal(
            Phrase(
                "“{label}” has too many different answers to count them.", label=source.column.label
            )
        )
    return [
        [
            Entry(label),
            *(
                figure.count(
                    f"{group.label}: {label}", split.get(level, ()), sum(map(len, split.values()))
                )
                for group, split in zip(groups, splits, strict=True)
            ),
        ]
        for level, label in ((each, in_words(source.column, each)) for each in levels)
    ]


def absent_rows(figure: Figure, source: Source, groups: Sequence[Group]) -> list[list[Entry]]:
    absent = [
        [each for each in group.records if not isinstance(each.read(source), str)]
        for group in groups
    ]
    return (
        [
            [
                Entry(Phrase("No value")),
                *(
                    figure.count(group.label, own)
                    for group, own in zip(groups, absent, strict=True)
                ),
            ]
        ]
        if any(absent)
        else []
    )


def tests_of(figure: Figure, source: Source, *, as_numbers: bool) -> list[Comparison]:
    if as_numbers:
        return compare_numbers(
            [
                [number for _, number in numbers_of(group.records, source)]
                for group in figure.compared
            ]
        )
    counts = [
        Counter(cell for each in group.records if isinstance(cell := each.read(source), str))
        for group in figure.compared
    ]
    return compare_counts(
        [
            [own[level] for own in counts]
            for level in sorted({level for own in counts for level in own})
        ]
    )


def baseline(figure: Figure) -> None:
    groups = [
        *figure.groups,
        *[Group(Phrase("All"), (), figure.records)] * (len(figure.groups) > 1),
    ]
    figure.header = [
        Phrase("Field"),
        Phrase("Measure"),
        *(each.label for each in groups),
        Phrase("Tests"),
    ]
    figure.rows.append(
        [
            Entry(Phrase("Rows")),
            Entry(""),
            *(figure.count(each.label, each.records) for each in groups),
            Entry(""),
        ]
    )
    figure.results[""] = results = Results(
        [FIELD, Column("field_label", "Label of the field"), *ANSWER_COLUMNS, *spread_columns()]
    )
    for source in (each for each in figure.report.columns if each not in figure.plan.groups):
        if not (source.column.choices or source.is_numeric):
            figure.notes.append(
                Phrase(
                    "“{label}” is neither a number nor a choice, and is left out.",
                    label=source.column.label,
                )
            )
            continue
        rows = (
            answer_rows(figure, source, groups)
            if source.column.choices
            else number_rows(figure, source, groups)
        )
        for values in (answer_results if source.column.choices else number_results)(source, groups):
            results.add(field=source.column.name, field_label=source.title, **values)
        compared = tests_of(figure, source, as_numbers=not source.column.choices)
        figure.tests_in_rows += [(source.column.name, each) for each in compared]
        tests = "; ".join(
            f"{each.name}: {each.p_text}{f' ({each.caution})' * bool(each.caution)}"
            for each in compared
        )
        for place, row in enumerate(rows + absent_rows(figure, source, groups)):
            figure.rows.append(
                [Entry("" if place else source.title), *row, Entry("" if place else tests)]
            )
