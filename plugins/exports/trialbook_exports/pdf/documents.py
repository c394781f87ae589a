"""Which files a `pdf` export has, and what goes in each."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, islice
from pathlib import Path
from typing import Literal

from trialbook.sdk import (
    ParticipantRows,
    Refusal,
    StudyContext,
    participants_numbered,
    printing_turn,
)
from trialbook_exports.codebook import HEADER, described
from trialbook_exports.csv.sheet import new_sheet
from trialbook_exports.pdf.names import Labels
from trialbook_exports.pdf.tables import as_lines, as_tables, participant_printout
from trialbook_exports.pdf.typesetting import is_sideways, printed
from trialbook_exports.reading import rows_of
from trialbook_exports.unique_names import CODEBOOK, file_stems
from trialbook_hookspecs import Cell, Dataset, ExportRequest, Phrase, Printout, Selection

_ROWS_IN_A_FILE = 2000
_FORM_FILES = ("blank-forms", "annotated-forms")
#: Each printout with the words at the head of its pages.
_Casebook = list[tuple[str, Printout]]


def write(request: ExportRequest, folder: Path) -> None:
    with printing_turn(request.context):
        _write(request, folder)


def _write(request: ExportRequest, folder: Path) -> None:
    ctx, selection, options = request.context, request.selection, request.options
    if selection is None:
        tables = [
            table
            for each in request.datasets
            for table in ([each] if each.on_paper is None else each.on_paper)
        ]
        _write_tables(ctx, tables, folder)
        return
    for style in ("blank", "annotated"):
        if options["content"] in ("everything", style) and (
            content := form_pdf(ctx, selection, options["language"], style)
        ):
            (folder / f"{style}-forms.pdf").write_bytes(content)
    if options["content"] in ("everything", "casebooks"):
        _write_casebooks(request, selection, folder)
    if options["content"] == "everything":
        with new_sheet(
            folder / f"{CODEBOOK}.csv",
            HEADER[:-1],
            {"byte_order_mark": False, "formula_guard": True},
        ) as sheet:
            for dataset in request.datasets:
                for column in dataset.columns:
                    sheet.write(described(dataset, column, "")[:-1])
    if not any(folder.iterdir()):
        raise Refusal(Phrase("There is nothing of that kind to print."))


def form_pdf(
    ctx: StudyContext,
    selection: Selection,
    language: str,
    style: Literal["blank", "annotated"],
) -> bytes | None:
    printouts = ctx.plugins.collect(
        "blank_printouts", ctx=ctx, selection=selection, language=language
    )
    head = (
        "Annotated form"
        if style == "annotated"
        else "Participant: ______________   Date: ______________"
    )
    return printed(ctx, [(head, each) for each in printouts], style) if printouts else None


def _write_casebooks(request: ExportRequest, selection: Selection, folder: Path) -> None:
    everyone = next((each for each in request.datasets if each.name == "participants"), None)
    if everyone is None or not (rows := list(everyone.rows())):
        return
    ctx, done = request.context, 0
    casebooks = _casebooks(request, selection, everyone, rows)

    def report(share: float) -> None:
        request.progress((done + share) / len(rows))

    def counted() -> Iterator[_Casebook]:
        nonlocal done
        for casebook in casebooks:
            yield casebook
            done += 1
            report(0)

    if request.options["combined"]:
        content = printed(ctx, chain.from_iterable(counted()), "filled")
        (folder / "casebooks.pdf").write_bytes(content)
        return
    stems = file_stems((str(row[0]) for row in rows), _FORM_FILES)
    for casebook, stem in zip(counted(), stems, strict=True):
        (folder / f"{stem}.pdf").write_bytes(printed(ctx, casebook, "filled", report))


def _casebooks(
    request: ExportRequest, selection: Selection, everyone: Dataset, rows: Sequence[Sequence[Cell]]
) -> Iterator[_Casebook]:
    ctx = request.context
    others = [
        ParticipantRows(each)
        for each in request.datasets
        if each is not everyone
        and not (each.is_printed or each.is_detail)
        and each.index_of(each.participant_column) is not None
    ]
    note = (
        ""
        if ctx.can("identifiers.read")
        else "De-identified: dates are shifted, and free text and history are left out."
    )
    if moment := request.options["as_of"]:
        note = f"As it stood at {moment}. {note}"
    labels = Labels(ctx, request.datasets)
    for row in rows:
        number = str(row[0])
        participant = participants_numbered(ctx, [number])[number]
        tables = [
            participant_printout(each.dataset, labels.put_in(each.dataset, own))
            for each in others
            if (own := each.of(number))
        ]
        printouts = [
            Printout(f"Casebook of {number}", note, list(as_lines(everyone, row))),
            *ctx.plugins.collect(
                "casebook_printouts",
                ctx=ctx,
                participant=participant,
                selection=selection,
                language=request.options["language"],
            ),
            *sorted(tables, key=is_sideways),
        ]
        yield [(f"Participant {number}", each) for each in printouts]


def _write_tables(ctx: StudyContext, datasets: Sequence[Dataset], folder: Path) -> None:
    for dataset, stem in zip(datasets, file_stems(each.name for each in datasets), strict=True):
        rows = rows_of(dataset)
        for done in count():
            batch = list(islice(rows, _ROWS_IN_A_FILE))
            if done and not batch:
                break
            first = done * _ROWS_IN_A_FILE + 1
            subtitle = f"Rows {first} to {first + len(batch) - 1}" if batch else "No rows"
            printout = Printout(
                dataset.label, subtitle, tables=list(as_tables(dataset, batch, first=first))
            )
            (folder / f"{stem}{f'.{done + 1}' * bool(done)}.pdf").write_bytes(
                printed(ctx, [("", printout)], "tables")
            )
