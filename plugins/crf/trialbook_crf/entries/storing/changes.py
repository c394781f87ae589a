"""Applying what was sent to what is stored, before any logic runs."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from trialbook.sdk import MEGABYTE, Invalid, StudyContext, find_file, log_failure
from trialbook_crf.design.model import Form, Node
from trialbook_crf.design.schemas import MOST_ROWS
from trialbook_crf.entries.records import Answers, Entry
from trialbook_crf.entries.rights import withheld_fields
from trialbook_crf.logic.evaluation import is_blank
from trialbook_hookspecs import InvalidValue, Phrase, Problem

_WITHHELD_ROW = Phrase("You cannot remove a row that holds answers which are withheld from you.")
_MOST_PROBLEMS = 1000
_ROW_ID = re.compile(r"[A-Za-z0-9]{1,16}")


def file_owner(node: Node) -> str:
    """The `owner` under which a field's uploads are stored."""
    return f"crf/{node.form}/{node.name}"


def size_limit(node: Node) -> int | None:
    """In MB, if a file field has one of its own. The installation's applies as well."""
    return node.spec.settings.get("max_mb") if node.type and node.type.holds_file else None


def check_file_size(node: Node, size: int) -> None:
    if (limit := size_limit(node)) and size > limit * MEGABYTE:
        raise InvalidValue(Phrase("This field takes a file of up to {limit} MB.", limit=limit))


def apply_changes(
    ctx: StudyContext, entry: Entry, form: Form, sent: Mapping[str, Any], codes: Mapping[str, Any]
) -> tuple[Answers, list[Problem]]:
    """Paths that are not sent keep their answers. Gives the result, and what could not be read."""
    stored = entry.answers
    values, missing, unparsed = dict(stored.values), dict(stored.missing), dict(stored.unparsed)
    withheld, calculated = withheld_fields(ctx, form.name), set(stored.calculated)
    problems = []
    unread: Iterable[str] = dict.fromkeys([*sent, *codes])
    if not (values or missing or unparsed or codes) and withheld.isdisjoint(sent):
        values, unread = dict(sent), form.unfamiliar(sent)
        for path in unread:
            del values[path]
    for path in unread:
        node, raw, code = form.node_at(path), sent.get(path), codes.get(path)
        if code is None and path not in sent:
            missing.pop(path, None)
            continue
        if (
            node
            and node.name not in withheld
            and code is None
            and raw is not None
            and raw in stored.at(path)[::2]
        ):
            continue  # sent back as it was read
        try:
            value = _parsed(ctx, entry, node, raw, code, withheld)
        except InvalidValue as error:
            problems.append(Problem(path, error.message))
            if len(problems) > _MOST_PROBLEMS:
                raise Invalid(Phrase("Nothing was saved."), problems) from None
            continue
        for by_path in (values, missing, unparsed):
            by_path.pop(path, None)
        calculated.discard(path)
        if code is not None:
            missing[path] = code
        elif not is_blank(value):
            values[path] = value

    merged = Answers(values, missing, unparsed, calculated=frozenset(calculated))
    if not (form.repeating or stored.retired) and form.nodes.keys() >= merged.paths:
        return merged, problems
    live = {node.path(rows) for node in form.nodes.values() for rows in merged.places(node)}
    for path in merged.paths - live:
        if path in sent or path in codes:
            problems.append(Problem(path, Phrase("Its row is not among the rows of its section.")))
        elif path.rpartition(".")[2] in withheld:
            raise Invalid(_WITHHELD_ROW)
        for by_path in (values, missing, unparsed):
            by_path.pop(path, None)
    removed = tuple(
        f"{path}.{row}."
        for path, rows in stored.values.items()
        if (node := form.node_at(path)) and node.repeat
        for row in rows
        if row not in values.get(path, ())
    )
    retired = {path: kept for path, kept in stored.retired.items() if not path.startswith(removed)}
    if any(path.rpartition(".")[2] in withheld for path in stored.retired.keys() - retired.keys()):
        raise Invalid(_WITHHELD_ROW)
    return without_empty_rows(form, replace(merged, retired=retired)), problems


def without_empty_rows(form: Form, answers: Answers) -> Answers:
    """A row in which nothing was entered is no row."""
    if not form.repeating:
        return answers
    filled: set[str] = set()
    for path in (*answers.paths, *answers.retired):
        node = form.node_at(path)
        is_typed = node and node.type and node.type.typed_by_user and path not in answers.calculated
        if is_typed or path in answers.retired:
            filled.update(path[: dot.end()] for dot in re.finditer(r"\.", path))

    def survives(path: str) -> bool:
        return "." not in path or path[: path.rindex(".") + 1] in filled

    values = {}
    for path, value in answers.values.items():
        node = form.node_at(path)
        if node and node.repeat:
            value = [row for row in value if f"{path}.{row}." in filled]
        if survives(path) and value != []:
            values[path] = value
    hidden, calculated = (
        frozenset(filter(survives, s)) for s in (answers.hidden, answers.calculated)
    )
    return replace(answers, values=values, hidden=hidden, calculated=calculated)


def _parsed(
    ctx: StudyContext,
    entry: Entry,
    node: Node | None,
    raw: Any,
    code: Any,
    withheld: frozenset[str],
) -> Any:
    if node is None or not (node.type or node.repeat):
        raise InvalidValue(Phrase("This form has no such field."))
    if node.name in withheld:
        raise InvalidValue(Phrase("You may not see or change this field."))
    if code is not None:
        if code not in node.missing_codes:
            raise InvalidValue(
                Phrase("“{code}” is not a missing-data code of this field.", code=code)
            )
        if not is_blank(raw):
            raise InvalidValue(Phrase("Give an answer or a missing-data code, not both."))
    if is_blank(raw):
        return None
    if node.type is None:
        return _row_ids(raw)
    if node.type.holds_file:
        raw = _own_file(ctx, entry, node, raw)
    try:
        return node.parse(raw)
    except InvalidValue:
        raise
    except Exception as error:
        log_failure(f"The field type “{node.type.name}”", error)
        raise InvalidValue(
            Phrase(
                "This answer could not be checked. Tell whoever runs Trialbook at your institution."
            )
        ) from error


def _row_ids(raw: Any) -> list[str]:
    if not isinstance(raw, list) or not all(
        isinstance(r, str) and _ROW_ID.fullmatch(r) for r in raw
    ):
        raise InvalidValue(Phrase("Give a list of row ids, each of up to 16 letters and digits."))
    if len(set(raw)) != len(raw) or len(raw) > MOST_ROWS:
        raise InvalidValue(
            Phrase("Give at most {most_rows} row ids, each once.", most_rows=MOST_ROWS)
        )
    return raw


def _own_file(ctx: StudyContext, entry: Entry, node: Node, raw: Any) -> dict[str, Any]:
    """Otherwise a made-up id would attach, and so expose, a file from another form."""
    file_id = raw.get("id") if isinstance(raw, dict) else None
    file = find_file(ctx, file_id) if type(file_id) is int else None
    if not file or (file.participant_id, file.owner) != (
        entry.address.participant_id,
        file_owner(node),
    ):
        raise InvalidValue(Phrase("Upload the file for this field first."))
    check_file_size(node, file.size)
    return {"id": file.id, "name": file.name}
