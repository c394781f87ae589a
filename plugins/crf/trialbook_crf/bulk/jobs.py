"""A spreadsheet's preview or import, as its page runs it."""

from collections.abc import Mapping, Sequence
from typing import Any

from trialbook.sdk import Importer, StudyContext
from trialbook_crf.bulk.importing import import_table, open_table

SHOWN_CHANGES = 500


def chosen_mapping(guessed: Sequence[str], values: Mapping[str, Any]) -> list[str]:
    chosen = values.get("columns", {})
    return [chosen.get(f"column-{index}", each) for index, each in enumerate(guessed)]


def _is_preview(values: Mapping[str, Any]) -> bool:
    return not (values.get("stores") and values.get("seen"))


def _run(
    ctx: StudyContext, files: Sequence[tuple[str, bytes]], values: Mapping[str, Any]
) -> dict[str, Any]:
    table, guessed = open_table(ctx, *files[0])
    options = {name: value for name, value in values.items() if name not in ("columns", "stores")}
    stores = not _is_preview(values)
    outcome = import_table(
        ctx,
        table,
        chosen_mapping(guessed, values),
        options if stores else options | {"seen": ""},
        most=0 if stores else SHOWN_CHANGES,
    )
    names = "notes", "forms", "count", "fingerprint", "is_stored"
    changes = list(map(vars, outcome.changes[:SHOWN_CHANGES]))
    return {name: getattr(outcome, name) for name in names} | {"changes": changes}


SPREADSHEET = Importer("crf.import_spreadsheet", _run, _is_preview)
