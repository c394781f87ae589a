"""Histograms, bars, scatter, and trends by visit."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal

from trialbook.sdk import round_step
from trialbook.sdk.logic import to_text
from trialbook_hookspecs import Choice, Column, Phrase
from trialbook_reports.comparing import margin_of_mean
from trialbook_reports.figures.model import Entry, Figure, places_for, shown
from trialbook_reports.figures.plot import Axis, Plot
from trialbook_reports.figures.results import ABSENT, COUNT, GROUP, Results, spread_columns
from trialbook_reports.figures.tables import (
    ANSWER_COLUMNS,
    absent_rows,
    answer_results,
    answer_rows,
    number_results,
    number_rows,
    numbers_of,
    tests_of,
)
from trialbook_reports.records import Record


def _side_by_side(
    figure: Figure,
    places: Sequence[tuple[float, float]],
    rows: Sequence[Sequence[Entry]],
    across: Axis,
) -> None:
    """A bar for each group in each place. Each row has its label, and then a count for each
    group."""
    heights = [
        [0 if each.part is None else len(figure.parts[each.part][1]) for each in row[1:]]
        for row in rows
    ]
    figure.plot = plot = Plot(
        across,
        Axis.around(Phrase("Rows"), [0, *(each for own in heights for each in own)], is_whole=True),
    )
    for (start, end), row, own in zip(places, rows, heights, strict=True):
        width = (end - start) / len(own)
        for series, (entry, height) in enumerate(zip(row[1:], own, strict=True)):
            if height:
                plot.bar(
                    start + width * series,
                    start + width * (series + 1),
                    height,
                    series,
                    f"{figure.groups[series].label}, {row[0].text}: {entry.text}",
                    entry.part,
                )


def histogram(figure: Figure) -> None:
    source, groups = figure.plan.sources["value"], figure.groups
    numbers = [number for _, number in numbers_of(figure.records, source)]
    figure.header = [source.title, *(each.label for each in groups)]
    unit = source.column.unit
    counted = Results(
        [
            GROUP,
            Column("at_least", "At least", "decimal", unit),
            Column("below", "Below", "decimal", unit),
            COUNT,
        ]
    )
    described = Results([GROUP, COUNT, ABSENT, *spread_columns(unit)])
    figure.results = {"": counted, "_summary": described}
    for values in number_results(source, groups):
        described.add(**values)
    if numbers:
        spread = (max(numbers) - min(numbers)) / (math.log2(len(numbers)) + 3)
        step = Decimal(
            f"{round_step(spread or 1, all(each.is_integer() for each in numbers)):.10g}"
        )
        bins: dict[tuple[int, int], list[Record]] = defaultdict(list)
        for series, group in enumerate(groups):
            for record, _ in numbers_of(group.records, source):
                bins[math.floor(Decimal(str(record.read(source))) / step), series].append(record)
        edges = {
            each: (each * step, (each + 1) * step) for each in range(min(bins)[0], max(bins)[0] + 1)
        }
        for each, (low, high) in edges.items():
            label = f"{to_text(low)} ≤ x < {to_text(high)}"
            for series, group in enumerate(groups):
                counted.add(group=group.label, at_least=low, below=high, n=len(bins[each, series]))
            figure.rows.append(
                [
                    Entry(label),
                    *(
                        figure.count(f"{group.label}: {label}", bins[each, series])
                        for series, group in enumerate(groups)
                    ),
                ]
            )
        places = [(float(low + step / 25), float(high - step / 25)) for low, high in edges.values()]
        _side_by_side(
            figure,
            places,
            figure.rows,
            Axis.around(source.title, [float(edge) for pair in edges.values() for edge in pair]),
        )
    figure.rows += number_rows(figure, source, groups) + absent_rows(figure, source, groups)
    figure.tests = tests_of(figure, source, as_numbers=True)


def bars(figure: Figure) -> None:
    source, groups = figure.plan.sources["value"], figure.groups
    rows = answer_rows(figure, source, groups)
    figure.results[""] = results = Results(list(ANSWER_COLUMNS))
    for values in answer_results(source, groups):
        results.add(**values)
    _side_by_side(
        figure,
        [(place - 0.4, place + 0.4) for place in range(len(rows))],
        rows,
        Axis.of_labels(source.title, [row[0].text for row in rows]),
    )
    figure.header, figure.rows = (
        [source.title, *(each.label for each in groups)],
        rows + absent_rows(figure, source, groups),
    )
    figure.tests = tests_of(figure, source, as_numbers=False)


def scatter(figure: Figure) -> None:
    up, across = figure.plan.sources["value"], figure.plan.sources["across"]
    points = [
        [
            (record, x, y)
            for record, y in numbers_of(group.records, up)
            if (x := record.number(across)) is not None
        ]
        for group in figure.groups
    ]
    figure.plot = plot = Plot(
        Axis.around(across.title, (x for own in points for _, x, _ in own)),
        Axis.around(up.title, (y for own in points for _, _, y in own)),
    )
    figure.header = [Phrase("Group"), Phrase("Rows with both values"), Phrase("Pearson's r")]
    figure.results[""] = results = Results(
        [
            GROUP,
            replace(COUNT, label="Rows with both values"),
            Column("pearson_r", "Pearson's r", "decimal"),
        ]
    )
    for series, (group, own) in enumerate(zip(figure.groups, points, strict=True)):
        spots: dict[tuple[float, float], list[Record]] = defaultdict(list)
        for record, x, y in own:
            spots[x, y].append(record)
        for (x, y), records in spots.items():
            title = f"{', '.join(each.participant for each in records[:5])}: {x:g}, {y:g}"
            plot.dot(x, y, series, title, figure.part(title, records))
        correlation = None
        with suppress(statistics.StatisticsError):
            correlation = statistics.correlation([x for _, x, _ in own], [y for _, _, y in own])
        results.add(group=group.label, n=len(own), pearson_r=correlation)
        text = "–" if correlation is None else shown(correlation, 3)
        count = figure.count(group.label, [record for record, _, _ in own])
        figure.rows.append([Entry(group.label), count, Entry(text, count.part)])


def trend(figure: Figure) -> None:
    source, visits = figure.plan.sources["value"], figure.report.variables.visits

    def at(visit: str, records: Sequence[Record]) -> list[tuple[Record, float]]:
        if records and "visit" in records[0].keys:
            return numbers_of((each for each in records if each.keys["visit"] == visit), source)
        return numbers_of(records, replace(source, visit=visit, visit_label=visits[visit]))

    found = {
        visit: own
        for visit in visits
        if any(own := [at(visit, group.records) for group in figure.groups])
    }
    figure.header = [
        Phrase("Visit"),
        Phrase("Group"),
        Phrase("Rows"),
        Phrase("Mean"),
        Phrase("95% confidence interval"),
    ]
    unit = source.column.unit
    figure.results[""] = results = Results(
        [
            Column("visit", "Visit", choices=tuple(Choice(*each) for each in visits.items())),
            GROUP,
            COUNT,
            Column("mean", "Mean", "decimal", unit),
            Column("ci_lower", "95% confidence interval, lower limit", "decimal", unit),
            Column("ci_upper", "95% confidence interval, upper limit", "decimal", unit),
        ]
    )
    places = places_for(number for own in found.values() for pairs in own for _, number in pairs)
    points: list[list[tuple[float, float, float, int | None, str]]] = [[] for _ in figure.groups]
    for place, (visit, own) in enumerate(found.items()):
        for series, (group, pairs) in enumerate(zip(figure.groups, own, strict=True)):
            if numbers := [number for _, number in pairs]:
                is_independent = len({record.participant for record, _ in pairs}) == len(pairs)
                mean, margin = (
                    statistics.mean(numbers),
                    margin_of_mean(numbers) if is_independent else None,
                )
                count = figure.count(
                    label := f"{visits[visit]}, {group.label}", [record for record, _ in pairs]
                )
                limits = (
                    {} if margin is None else {"ci_lower": mean - margin, "ci_upper": mean + margin}
                )
                results.add(visit=visit, group=group.label, n=len(pairs), mean=mean, **limits)
                interval = " – ".join(shown(each, places) for each in limits.values()) or "–"
                figure.rows.append(
                    [
                        Entry(visits[visit]),
                        Entry(group.label),
                        count,
                        Entry(shown(mean, places), count.part),
                        Entry(interval, count.part),
                    ]
                )
                points[series].append(
                    (
                        place + (series - (len(own) - 1) / 2) * 0.06,
                        mean,
                        margin or 0,
                        count.part,
                        f"{label}: {shown(mean, places)}",
                    )
                )
    heights = (
        mean + sign * margin for own in points for _, mean, margin, _, _ in own for sign in (-1, 1)
    )
    figure.plot = plot = Plot(
        Axis.of_labels(Phrase("Visit"), [visits[each] for each in found]),
        Axis.around(source.title, heights),
    )
    for series, line in enumerate(points):
        plot.line([(x, mean) for x, mean, *_ in line], series)
        for x, mean, half, part, title in line:
            plot.line([(x, mean - half), (x, mean + half)], series)
            plot.dot(x, mean, series, title, part)
