"""Finds statements that look for a few rows of a growing table, and must read all of them to do so.

It takes each scan's conditions from EXPLAIN, as the application's role, and holds them against the
indexes itself. The plan that a small test table gets says nothing of a large one's.
"""

import re
from collections import defaultdict
from contextlib import contextmanager
from unittest.mock import patch

from trialbook.database.statements import text_and_values
from trialbook.database.transaction import Transaction
from trialbook.participants.outcomes import OUTCOME_FIELDS

#: They grow with a study's design or staff, and not with its participants.
SMALL = {
    "account_links",
    "adoptions",
    "alert_choices",
    "alert_rules",
    "analysis_snapshots",
    "api_tokens",
    "browser_sessions",
    "content_versions",
    "design_approvers",
    "design_comments",
    "export_jobs",
    "identity_proofs",
    "library_items",
    "member_phones",
    "memberships",
    "operator_tokens",
    "organizations",
    "outside_identities",
    "presences",
    "protected_tables",
    "randomization_blocks",
    "randomization_interims",
    "randomization_lists",
    "randomization_plans",
    "redcap_connections",
    "redcap_dictionaries",
    "redcap_folders",
    "redcap_imports",
    "redcap_mappings",
    "redcap_projects",
    "redcap_reports",
    "redcap_switches",
    "releases",
    "roles",
    "saved_filters",
    "saved_reports",
    "sign_in_failures",
    "sites",
    "studies",
    "study_drugs",
    "study_plugins",
    "summary_editions",
    "used_codes",
    "users",
    "webhooks",
}
#: Their values each match a good part of a table, so no index would help.
BROAD = {"study_id", "site_id", "kind", "state", "status", "stage", "is_active", "scheme", "series"}
BROAD |= {"form", "release_id", "diary", "battery", "job", "table_name", "outcome"}
#: Scans that are known, each with the reason that it is harmless.
KNOWN = {
    "outbox.payload": "Only among the jobs that wait, which have a partial index",
    "outbox.attempts": "The same",
    "queries.assignee_id": "Only among the queries in one state, which has an index",
    "diary_events.source": "Corrections have a partial index",
    "adverse_events.criteria": "It counts the study's serious events, among events that are few",
    "outbox.plugin": "Only when a plugin is enabled or disabled",
    "allocations.decision": "It walks back from the newest, and stops at the first that matches",
    "participants.folded_number": "The next number is the highest of all, in one cheap pass",
    "participants.number": "The same",
    **dict.fromkeys(
        (f"participants.{name}" for name in OUTCOME_FIELDS),
        "The list of datasets asks once whether anyone has an outcome",
    ),
}

_COLUMNS = """select relname, array_agg(attname::text) from pg_class c
    join pg_attribute on attrelid = c.oid and attnum > 0
    where relnamespace = 'public'::regnamespace and relkind = 'r' group by 1"""
# The walls are checked before any operator that is not leakproof, so no index serves such a one.
_INDEXES = """select indrelid::regclass::text, array(
        select case when not c.relrowsecurity or exists (
            select from pg_operator o join pg_proc p on p.oid = oprcode
            where oprname = '=' and oprleft = atttypid and oprright = atttypid and proleakproof)
            then attname::text end
        from unnest(indkey) with ordinality k (number, place)
        left join pg_attribute on attrelid = indrelid and attnum = number order by place)
    from pg_index join pg_class c on c.oid = indrelid"""
# With no index in the plan, each scan shows all of its conditions, as they were written.
_USE_INDEXES = """select set_config('enable_indexscan', %(is_on)s, true),
    set_config('enable_bitmapscan', %(is_on)s, true)"""
_OWN = ("Index Cond", "Filter")
_JOINING = ("Hash Cond", "Merge Cond", "Join Filter")
_IS_YES_OR_NO = re.compile(r"IS (NOT )?NULL\)$| <> |^\(NOT |^[\w.]+$")
_IS_QUERY = re.compile(r"\s*(select|with|update|delete)\b", re.I)


def _nodes(plan):
    yield plan
    for each in plan.get("Plans", ()):
        yield from _nodes(each)


def _parts(condition):
    """What it joins with AND, without texts and the names of types."""
    text = re.sub(r"'(?:[^']|'')*'", "?", condition)
    text = re.sub(r'::[a-z ]*[a-z](\[\])?|"', "", text)
    depth, start = 0, 1
    for match in re.finditer(r"[()]| AND ", text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if match[0] == " AND " and depth == 1:
            yield text[start : match.start()]
            start = match.end()
    yield text[start:-1] if start > 1 else text


class Scan:
    def __init__(self, node, columns, indexes):
        self.table, self.alias, self._indexes = node["Relation Name"], node["Alias"], indexes
        self.compared, self.sought = set(), set()
        for part in (part for key in _OWN if key in node for part in _parts(node[key])):
            is_wall = " OR " in part and re.search(r"InitPlan|current_", part)
            # Text that is typed into a search box may be anywhere in a value.
            if is_wall or "~~*" in part or _IS_YES_OR_NO.search(part):
                continue
            named = set(re.findall(rf"\b{self.alias}\.(\w+)", part)) & set(columns)
            self.sought |= named
            if plain := re.match(rf"\({self.alias}\.(\w+) (=|[<>]=?) ", part):
                self.compared.add(plain[1])
        self.sought -= BROAD

    def can_seek(self, joined=()):
        known = {"study_id", *self.compared, *joined}
        for index in self._indexes:
            for column in index:
                if column not in known:
                    break
                if column not in BROAD:
                    return True
        return False


def _unindexed(plan, columns, indexes):
    nodes = list(_nodes(plan))
    scans = [
        Scan(node, columns[name], indexes[name])
        for node in nodes
        if node["Node Type"].endswith("Scan")
        and (name := node.get("Relation Name")) in columns.keys() - SMALL
    ]
    conditions = " ".join(node.get(key, "") for node in nodes for key in (*_OWN, *_JOINING))
    links = re.findall(r"\((\w+\.\w+) = (\w+\.\w+)\)", conditions.replace('"', ""))
    links += [(b, a) for a, b in links]
    narrow = set()
    for _ in scans:  # what is joined by index to a few rows is few rows too
        for scan in scans:
            ends = [a.split(".") for a, b in links if b.split(".")[0] in narrow]
            if scan.can_seek({column for alias, column in ends if alias == scan.alias}):
                narrow.add(scan.alias)
    linked = {a for a, _ in links}
    for scan in scans:
        for column in scan.sought if scan.alias not in narrow else ():
            if f"{scan.alias}.{column}" not in linked:
                yield f"{scan.table}.{column}"


@contextmanager
def watching_for_scans(platform):
    """Gives a dict that fills with `table.column`, and the first statement that sought by it."""
    found, seen, execute, indexes = {}, set(), Transaction._execute, defaultdict(list)
    with platform.database.owner_connection() as owner:
        columns = dict(owner.execute(_COLUMNS).fetchall())
        for table, index in owner.execute(_INDEXES):
            indexes[table].append(index)

    def explained(self, query, values, *more):
        text, given = text_and_values(query, values)
        if _IS_QUERY.match(text) and not (text in seen or any(more) or self.reads_the_past):
            seen.add(text)
            execute(self, _USE_INDEXES, {"is_on": "off"})
            [[[explanation]]] = execute(self, f"explain (verbose, format json) {text}", given)[0]
            execute(self, _USE_INDEXES, {"is_on": "on"})
            for place in _unindexed(explanation["Plan"], columns, indexes):
                if place not in KNOWN:
                    found.setdefault(place, " ".join(text.split()))
        return execute(self, query, values, *more)

    with patch.object(Transaction, "_execute", explained):
        yield found
