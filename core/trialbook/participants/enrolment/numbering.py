"""Participants' numbers, which are unique across a study's sites, in any case and Unicode form."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NoReturn

from marshmallow import ValidationError
from psycopg.errors import UniqueViolation
from sqlalchemy import Integer, Numeric, any_, bindparam, cast, func, select

from trialbook.base.errors import Invalid
from trialbook.participants.models import PARTICIPANTS
from trialbook.runtime.context import StudyContext
from trialbook.studies.sites import Site
from trialbook_hookspecs import Phrase

#: What the unique index holds. No query can seek by it, since the walls come before `lower`.
_KEY = func.coalesce(PARTICIPANTS.c.folded_number, func.lower(PARTICIPANTS.c.number))
_COUNT = func.substr(_KEY, cast(bindparam("start"), Integer))
_HIGHEST = select(func.max(cast(_COUNT, Numeric))).where(
    func.starts_with(_KEY, bindparam("stem")), _COUNT != "", func.ltrim(_COUNT, "0123456789") == ""
)
_HOLDERS = (
    select(*PARTICIPANTS.c["id", "number", "site_id"])
    .where(func.split_part(_KEY, "\n", 1) == any_(bindparam("keys")))
    .order_by(PARTICIPANTS.c.id)
)


def check_number(number: str) -> None:
    if len(number) > 100 or number != number.strip() or re.search(r"[\x00-\x1f\x7f]", number):
        raise ValidationError(Phrase("Use up to 100 characters on one line."))


def folded(number: str) -> str:
    """The same for numbers that differ only in case, Unicode form or invisible characters."""
    if number.isascii():
        return number.lower()
    visible = "".join(each for each in number if unicodedata.category(each) != "Cf") or number
    return unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", visible).casefold())


def stored_fold(number: str) -> str | None:
    """For the column `folded_number`. The database folds ASCII itself, but other letters only as
    its locale would."""
    return None if number.isascii() else folded(number)


def highest_number(ctx: StudyContext, stem: str) -> int:
    """The highest count among the participants' numbers, at any site, that are this stem, in any
    case, and then digits, or 0. Others cannot add a participant until the transaction ends."""
    ctx.db.lock(f"numbers:{ctx.study.id}")
    with ctx.study_wide():
        return int(ctx.db.value(_HIGHEST, stem=folded(stem), start=len(folded(stem)) + 1) or 0)


def _next_number(ctx: StudyContext) -> str:
    stem = f"{ctx.study.prefix}-" if ctx.study.prefix else ""
    return f"{stem}{highest_number(ctx, stem) + 1:03}"


def numbers_in_use(
    ctx: StudyContext, numbers: Iterable[str], apart_from: int | None = None
) -> dict[str, str]:
    """Those that someone has, each with the way that it is written there. For someone at a site
    that the actor cannot see, that is the number as it was given.

    It reads all of the study's numbers, so it is for explaining what the index has refused.
    """
    keys, own = {number: folded(number) for number in numbers}, ctx.grant.site_ids
    with ctx.study_wide():
        rows = ctx.db.rows(_HOLDERS, keys=list(keys.values()))
    holders = [row for row in rows if row.id != apart_from]
    seen = [row.number for row in holders if own is None or row.site_id in own]
    exact, taken = set(seen), {folded(row.number) for row in holders}
    written = {folded(number): number for number in reversed(seen)}
    return {
        number: number if number in exact else written.get(key, number)
        for number, key in keys.items()
        if key in taken
    }


def too_alike(number: str, other: str) -> str:
    return Phrase(
        "The number {number} counts as the same as {other}, which is in use. Capitals and the way "
        "that a character is encoded do not tell participants apart.",
        number=number,
        other=other,
    )


def _refuse(ctx: StudyContext, number: str) -> NoReturn:
    other = numbers_in_use(ctx, [number]).get(number, number)
    in_use = Phrase(
        "The number {number} is in use. Choose another, or leave it empty.", number=number
    )
    raise Invalid.field("number", in_use if other == number else too_alike(number, other)) from None


def insert_numbered(
    ctx: StudyContext, given: str | None, site: Site, status: str, **more: Any
) -> int:
    """The index decides, since an import may hold a number that nobody else can see yet."""
    while True:
        number = given or _next_number(ctx)
        try:
            with ctx.db.savepoint():
                return ctx.db.insert(
                    "participants",
                    study_id=ctx.study.id,
                    site_id=site.id,
                    number=number,
                    folded_number=stored_fold(number),
                    status=status,
                    **{"enrolled": status == "enrolled", **more},
                )
        except UniqueViolation:
            if given or number == _next_number(ctx):
                _refuse(ctx, number)
