"""A form's table as SQL, for COPY. `FormTable.rows` is the reference that it must agree with.

It is SQL text because its shape sets an export's speed, and compiling thousands of Core expressions
would take longer than a small export does.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import orjson
from sqlalchemy import select

from trialbook.sdk import StudyContext
from trialbook.sdk.db import PARTICIPANTS
from trialbook_crf.answer_tables.columns import FormTable
from trialbook_crf.entries.blocks import STATE
from trialbook_hookspecs import Projection, SqlColumn

#: By release, how a column's cell is taken from the field's value. None takes it as it is.
_Reads = Mapping[int, Callable[[Any], str | None] | None]

_PRESENT = select(PARTICIPANTS.c.id, PARTICIPANTS.c.number).where(
    PARTICIPANTS.c.removed_at.is_(None)
)
# `#>` unpacks large answers once, where each field would otherwise do so again. The offset keeps
# this a search by participant, whose order then leaves little to sort.
_ENTRIES = f"""({_PRESENT}) p cross join lateral (
    select visit, visit_instance, form_instance, release_id, {STATE} as state,
           answers #> '{{}}' as answers, missing, unparsed, hidden, retired
    from form_entries where participant_id = p.id and form = %(form)s and removed_at is null
    offset 0) e"""
_ORDER = "p.number, array_position(%(visits)s::text[], e.visit), e.visit_instance, e.form_instance"
_KEYS = ("p.number", "e.visit", "e.visit_instance", "e.form_instance")
_HAS_RETIRED = "select 1 from form_entries where form = %(form)s and retired <> '{}' limit 1"


def form_projection(
    ctx: StudyContext, form: str, visits: Sequence[str], table: FormTable
) -> Projection | None:
    """None for a section of a form that has retired answers, whose rows may be retired too."""
    has_retired = bool(ctx.db.value(_HAS_RETIRED, form=form))
    if has_retired and table.chain:
        return None
    values: dict[str, Any] = {"form": form, "visits": list(visits)}

    def text(value: str) -> str:
        values[name := f"text{len(values)}"] = value
        return f"%({name})s::text"

    releases = [each for each, version in table.versions.items() if table.is_in(version)]
    lead, source, order, prefix = list(_KEYS), _ENTRIES, _ORDER, ""
    for depth, section in enumerate(table.chain):
        # Under another release, the same name may be a field's, whose value is no list of rows.
        rows = f"case when {_under(releases)} then e.answers -> ({prefix}{text(section)}) end"
        source += f""" cross join lateral jsonb_array_elements_text({rows})
            with ordinality as row{depth} (id, number)"""
        lead.append(f"row{depth}.number")
        order += f", row{depth}.number"
        prefix += f"{text(section)} || '.' || row{depth}.id || '.' || "
    if not table.chain:
        numbers = (f"when {at:d} then {each.item.number:d}" for at, each in table.versions.items())
        lead += ["e.state", f"case e.release_id {' '.join(numbers)} end"]

    names: dict[int, str] = {}
    reads: dict[int, dict[int, Any]] = defaultdict(dict)
    for release_id, fields in table.fields.items():
        for node, readers in fields:
            for place, read in readers:
                names[place], reads[place][release_id] = node.name, read
    columns = [
        _column(f"({prefix}{text(names[at])})", reads[at], releases, has_retired=has_retired)
        for at in range(len(lead), len(table.columns))
    ]
    return Projection([*map(SqlColumn, lead), *columns], source, order, values=values)


def _under(releases: Collection[int], release: str = "e.release_id") -> str:
    return f"{release} = any('{{{','.join(f'{each:d}' for each in releases)}}}'::bigint[])"


def _column(path: str, reads: _Reads, releases: Collection[int], *, has_retired: bool) -> SqlColumn:
    is_read = any(reads.values())

    def value(holder: str, key: str, release: str) -> str:
        if is_read:  # by the field's type, whose rule may differ from one version to the next
            return f"{release} || ' ' || ({holder} -> {key})::text"
        return f"{holder} ->> {key}"

    parts = [
        value("e.answers", path, "e.release_id"),
        f"e.missing ->> {path}",
        f"e.unparsed ->> {path}",
        f"{path} = any(e.hidden)",
    ]
    if any(each not in reads for each in releases):  # what a version did not have was not asked
        *answers, hidden = parts
        parts = [f"case when {_under(reads)} then {each} end" for each in answers]
        parts.append(f"not {_under(reads)} or {hidden}")
    if has_retired:
        kept = f"(e.retired -> {path})"
        release = f"({kept} ->> 'release')::bigint"
        states = f"{kept} ->> 'missing'", f"{kept} ->> 'unparsed'", "false"
        retired = [value(kept, "'value'", release), *states]
        parts = [
            f"case when {_under(reads, release)} then {theirs} else {own} end"
            for theirs, own in zip(retired, parts, strict=True)
        ]
    answer, missing, unparsed, hidden = parts
    return SqlColumn(answer, missing, unparsed, hidden, partial(_read, reads) if is_read else None)


def _read(reads: _Reads, text: str) -> str | None:
    release_id, _, stored = text.partition(" ")
    read, value = reads[int(release_id)], orjson.loads(stored)
    cell: str | None = read(value) if read else value
    return cell
