"""Totals by group, and the baseline table."""

import statistics
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal

from trialbook.sdk import Refusal
from trialbook.sdk.logic import to_text
from trialbook_hookspecs import Phrase
from trialbook_reports.comparing import Comparison, compare_counts, compare_numbers
from trialbook_reports.figures.model import Entry, Figure, Group, grouped, shown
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
_MOST_LEVELS = 30


def numbers_of(records: Iterable[Record], source: Source) -> list[tuple[Record, float]]:
    return [(record, number) for record in records if (number := record.number(source)) is not None]


def summary(figure: Figure) -> None:
    plan = figure.plan
    figure.header = [
        *(each.title for each in plan.groups),
        Phrase("Rows"),
        *(f"{AGGREGATES[function]}: {source.title}" for source, function in plan.aggregates),
    ]
    for group in figure.groups:
        row = [
            Entry(in_words(each.column, cell) or "(no value)")
            for each, cell in zip(plan.groups, group.cells, strict=True)
        ]
        row.append(figure.count(group.label, group.records))
        for source, function in plan.aggregates:
            if function == "count":
                row.append(
                    figure.count(
                        group.label,
                        [each for each in group.records if isinstance(each.read(source), str)],
                    )
                )
                continue
            having = [record for record, _ in numbers_of(group.records, source)]
            numbers = [Decimal(str(each.read(source))) for each in having]
            if len(numbers) <= (function == "sd"):
                row.append(Entry("–"))
            else:
                total = _FUNCTIONS[function](numbers)
                row.append(
                    Entry(
                        shown(float(total)) if function in ("mean", "sd") else to_text(total),
                        figure.part(group.label, having),
                    )
                )
        figure.rows.append(row)


def number_rows(figure: Figure, source: Source, groups: Sequence[Group]) -> list[list[Entry]]:
    means, medians = [Entry(Phrase("Mean (SD)"))], [Entry(Phrase("Median [quartiles]"))]
    for group in groups:
        pairs = numbers_of(group.records, source)
        numbers, part = (
            [number for _, number in pairs],
            figure.part(group.label, (record for record, _ in pairs)),
        )
        if len(numbers) > 1:
            low, median, high = statistics.quantiles(numbers, method="inclusive")
            means.append(
                Entry(
                    f"{shown(statistics.mean(numbers))} ({shown(statistics.stdev(numbers))})", part
                )
            )
            medians.append(Entry(f"{shown(median)} [{shown(low)}, {shown(high)}]", part))
        else:
            for row in (means, medians):
                row.append(Entry(shown(numbers[0]), part) if numbers else Entry("–"))
    return [means, medians]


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
        tests = "; ".join(
            f"{each.name}: {each.p_text}{f' ({each.caution})' * bool(each.caution)}"
            for each in tests_of(figure, source, as_numbers=not source.column.choices)
        )
        for place, row in enumerate(rows + absent_rows(figure, source, groups)):
            figure.rows.append(
                [Entry("" if place else source.title), *row, Entry("" if place else tests)]
            )
