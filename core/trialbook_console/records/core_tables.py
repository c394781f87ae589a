"""How the core's own tables read in the trail."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from sqlalchemy import Column, any_, bindparam, select

from trialbook.accounts.models import ORGANIZATIONS, USERS
from trialbook.base.describing import WITHHELD, changed_columns, plain, words
from trialbook.base.markup import plain_text
from trialbook.database.statements import Statement
from trialbook.design.blinding import hides_stored_arm
from trialbook.design.models import RELEASES
from trialbook.participants.outcomes import OUTCOME_FIELDS
from trialbook.participants.records import STATUSES
from trialbook.runtime.context import Context, StudyContext
from trialbook.studies.models import SITES
from trialbook_console.participants.outcome_facts import outcome_facts
from trialbook_console.records.signatures import describe_signature
from trialbook_hookspecs import Change, Phrase, TrailDescription, TrailView

Row = Mapping[str, Any]


@cache
def _by_ids(shown: Column[str]) -> Statement:
    return select(shown).where(shown.table.c.id == any_(bindparam("ids")))


def _look_up(ctx: Context, shown: Column[str], none: str = "") -> Callable[[Any], str]:
    def show(ids: Any) -> str:
        if ids is None:
            return none
        rows = ctx.db.rows(_by_ids(shown), ids=ids if isinstance(ids, list) else [ids])
        return plain([row[0] for row in rows]) or "(not visible to you)"

    return show


def _study(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    changes = list(changed_columns(old, new, {"organization_id": None, "seeded_permissions": None}))
    return TrailDescription(
        Phrase("Study") if changes else Phrase("Default permissions given to roles"), changes
    )


def _site(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    return TrailDescription(
        Phrase("Site {name}", name=new["name"]), list(changed_columns(old, new))
    )


def _adoption(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    version = _look_up(ctx, RELEASES.c.version)(new["release_id"])
    site = _look_up(ctx, SITES.c.name)(new["site_id"])
    shown: dict[str, Any] = dict.fromkeys(("site_id", "release_id", "effective_at"))
    shown["cancelled"] = lambda cancelled: "yes" if cancelled else ""
    return TrailDescription(
        Phrase("Adoption of version {version} at {site}", version=version, site=site),
        list(changed_columns(old, new, shown)),
    )


def _participant(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown = {
        "site_id": _look_up(ctx, SITES.c.name),
        "status": STATUSES.__getitem__,
        "removal_reason": None,
        "folded_number": None,
        **dict.fromkeys(OUTCOME_FIELDS),
    }
    was, now = dict(outcome_facts(old)), dict(outcome_facts(new))
    outcomes = [
        Change(label, was.get(label, ""), now.get(label, ""))
        for label in was | now
        if was.get(label) != now.get(label)
    ]
    return TrailDescription(Phrase("Participant"), [*changed_columns(old, new, shown), *outcomes])


def _membership(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown = {"user_id": None, "site_ids": _look_up(ctx, SITES.c.name, "all")}
    name = _look_up(ctx, USERS.c.name)(new["user_id"])
    return TrailDescription(
        Phrase("Membership of {name}", name=name), list(changed_columns(old, new, shown))
    )


def _role(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    known = ctx.plugins.named("permissions")
    before, after = set(old.get("permissions", ())), set(new["permissions"])
    changes = list(changed_columns(old, new, {"permissions": None, "name": None}))
    for label, names in (
        (Phrase("Permissions added"), after - before),
        (Phrase("Permissions removed"), before - after),
    ):
        if names:
            rights = sorted(known[name].label if name in known else name for name in names)
            changes.append(Change(label, "", "; ".join(rights)))
    return TrailDescription(Phrase("Role {label}", label=new["label"]), changes)


def _token(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    changes = changed_columns(old, new, {"token_hash": None, "membership_id": None})
    return TrailDescription(Phrase("API token {id}", id=new["id"]), list(changes))


def _content(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown: dict[str, Any] = dict.fromkeys(
        ("body", "type", "name", "number", "saved_at", "discarded_at", "mentions")
    )
    shown["hash"] = lambda digest: digest[:12]
    retiring = "" if new["body"] else Phrase(", which retires it")
    kind = ctx.plugins.named("content_types").get(new["type"])
    # Its wording is part of the design, which not every reader of the trail may read.
    is_worded = ctx.can("design.read") and isinstance(new["body"], Mapping)
    subject = Phrase(
        "{kind} “{name}”, revision {number}{retiring}",
        kind=kind.label if kind else words(new["type"]),
        name=plain_text(new["body"]["label"]) if is_worded else new["name"],
        number=new["number"],
        retiring=retiring,
    )
    return TrailDescription(subject, list(changed_columns(old, new, shown)))


def _release(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    return TrailDescription(
        Phrase("Version {version}", version=new["version"]),
        [Change(Phrase("Hash"), "", new["hash"][:12])],
    )


def _design_comment(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown: dict[str, Any] = dict.fromkeys(new.keys() - {"text", "resolved"})
    if not _reads_design(ctx, new):
        shown["text"] = lambda text: WITHHELD
    subject = Phrase("Comment on “{name}” in the design", name=new["name"])
    return TrailDescription(subject, list(changed_columns(old, new, shown)))


def _reads_design(ctx: StudyContext, row: Row) -> bool:
    return ctx.can("design.read")


def _approver(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    name = _look_up(ctx, USERS.c.name)(new["user_id"])
    changes = list(changed_columns(old, new, {"user_id": None}))
    return TrailDescription(Phrase("{name}, as an approver of the design", name=name), changes)


def _file(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    # Its name is left to the form that holds it, which knows who may read that.
    changes = [
        Change(Phrase("Bytes"), "", str(new["size"])),
        Change("SHA-256", "", new["sha256"][:12]),
    ]
    return TrailDescription(Phrase("Uploaded file"), changes)


def _user(ctx: Context, old: Row, new: Row) -> TrailDescription:
    shown: dict[str, Any] = dict.fromkeys(("password_hash", "totp_secret", "recovery_hashes"))
    shown["organization_id"] = _look_up(ctx, ORGANIZATIONS.c.name)
    changes = list(changed_columns(old, new, shown)) or [
        Change(Phrase("Password or second factor"), "", Phrase("changed"))
    ]
    return TrailDescription(Phrase("User {name}", name=new["name"]), changes)


def _library_item(ctx: Context, old: Row, new: Row) -> TrailDescription:
    shown = dict.fromkeys(("content", "organization_id", "source_study"))
    return TrailDescription(Phrase("Library item"), list(changed_columns(old, new, shown)))


def _alert_rule(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown = {"site_ids": _look_up(ctx, SITES.c.name), "user_ids": _look_up(ctx, USERS.c.name)}
    return TrailDescription(Phrase("Alert rule"), list(changed_columns(old, new, shown)))


def _alert_choice(ctx: StudyContext, old: Row, new: Row) -> TrailDescription:
    shown = {"user_id": _look_up(ctx, USERS.c.name)}
    return TrailDescription(
        Phrase("A member's own channels"), list(changed_columns(old, new, shown))
    )


def _keeps_blind(ctx: StudyContext, row: Row) -> bool:
    return not hides_stored_arm(ctx, row)


CORE_TRAIL_VIEWS = [
    TrailView(
        "participants",
        Phrase("Participant"),
        _participant,
        _keeps_blind,
        free_text=lambda ctx: {"removal_reason": None},
    ),
    TrailView("files", Phrase("Uploaded file"), _file),
    TrailView("content_versions", Phrase("Design item"), _content),
    TrailView("releases", Phrase("Version of the design"), _release),
    TrailView("adoptions", Phrase("Adoption of a version"), _adoption),
    TrailView("design_comments", Phrase("Comment on the design"), _design_comment, _reads_design),
    TrailView("design_approvers", Phrase("Approver of the design"), _approver),
    TrailView("studies", Phrase("Study"), _study),
    TrailView("sites", Phrase("Site"), _site, _keeps_blind),
    TrailView("memberships", Phrase("Membership"), _membership),
    TrailView("roles", Phrase("Role"), _role),
    TrailView("api_tokens", Phrase("API token"), _token),
    TrailView("signatures", Phrase("Signature"), describe_signature),
    TrailView("alert_rules", Phrase("Alert rule"), _alert_rule),
    TrailView("alert_choices", Phrase("A member's own channels"), _alert_choice),
    TrailView("study_plugins", Phrase("Plugin")),
]
PLATFORM_TRAIL_VIEWS = [
    TrailView("users", Phrase("User"), _user),
    TrailView("organizations", Phrase("Organization")),
    TrailView("outside_identities", Phrase("Single sign-on")),
    TrailView("operator_tokens", Phrase("Operator's token")),
    TrailView("library_items", Phrase("Library item"), _library_item),
]
