"""Uploading a kit map, and generating one."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from random import SystemRandom
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import Invalid, Matcher, StudyContext, Text, list_sites, load, read_sheet
from trialbook_drug_accountability.drugs.formulary import Drug, Formulary
from trialbook_drug_accountability.kits.records import Kit, all_kits
from trialbook_drug_accountability.ledger.bottles import Entry, Fault
from trialbook_drug_accountability.ledger.entries import (
    Ledger,
    all_or_nothing,
    check_number,
    select_entries,
)
from trialbook_drug_accountability.uploaded_cells import (
    BOTTLE_HEADINGS,
    COUNT_HEADINGS,
    DRUG_HEADINGS,
    DateOrderSchema,
    DateReader,
    Upload,
    read_count,
)
from trialbook_hookspecs import Phrase, Problem

_HEADINGS = {
    "bottle": BOTTLE_HEADINGS,
    "drug": DRUG_HEADINGS,
    "count": ("units", *COUNT_HEADINGS),
    "lot": ("batch", "lot number", "batch number"),
    "expiry": (
        "expiry date",
        "expires",
        "expires on",
        "expiration",
        "expiration date",
        "exp",
        "exp date",
    ),
    "site": ("site code",),
    "valid_from": (),
    "valid_until": ("valid to",),
}
_NUMBERS = range(100_000, 1_000_000)
_MOST_KITS = 100_000
_MOST_AT_ONCE = 10_000
#: In place of a drug or a site.
EVERY = "*"


class BatchSchema(Schema):
    drug = Text(Phrase("Drug"), required=True)
    kits = fields.Integer(
        required=True,
        validate=validate.Range(1, _MOST_AT_ONCE),
        metadata={
            "label": Phrase("Number of kits"),
            "description": Phrase("Of each drug, for each site."),
        },
    )
    count = fields.Integer(
        required=True,
        validate=validate.Range(1, 1_000_000),
        metadata={"label": Phrase("Units in each")},
    )
    lot = Text(Phrase("Lot"), required=True, longest=100)
    expires_on = fields.Date(required=True, metadata={"label": Phrase("Expiry")})


class GenerationSchema(BatchSchema):
    site = Text(
        Phrase("Only for the site"), load_default="", metadata={"empty": Phrase("Any site")}
    )
    differences = fields.List(
        fields.Dict(),
        load_default=list,
        validate=validate.Length(max=200),
        metadata={"description": "Each names a `drug`, with its own values of the other keys."},
    )


def _begin(ctx: StudyContext) -> None:
    ctx.require("drugs.kits")
    ctx.require_all_sites()
    ctx.require_open()


def known_drugs(formulary: Formulary) -> list[Drug]:
    """Those of which the actor may know what each kit holds."""
    return [each for each in formulary.drugs.values() if not formulary.hides(each)]


def generate_kits(ctx: StudyContext, data: Mapping[str, Any]) -> list[str]:
    """Every drug draws its numbers at random from one range. Gives them, in order."""
    _begin(ctx)
    values, numbers = load(GenerationSchema(), data), []
    with all_or_nothing(ctx) as ledger, ledger.about("drug"):
        batches = _batches(ledger.formulary, values)
        sites: Sequence[int | None] = (
            [each.id for each in list_sites(ctx)]
            if values["site"] == EVERY
            else [_site_finder(ctx)(values["site"])]
        )
        if sum(batch["kits"] for batch in batches.values()) * len(sites) > _MOST_AT_ONCE:
            raise Invalid.field("kits", Phrase("Generate at most 10,000 kits at a time."))
        blanks = [
            Kit("", drug_id, batch["count"], batch["lot"], batch["expires_on"], site_id)
            for drug_id, batch in batches.items()
            for site_id in sites
            for _ in range(batch["kits"])
        ]
        numbers = _unused_numbers(ctx, len(blanks))
        kits = (replace(kit, bottle=number) for kit, number in zip(blanks, numbers, strict=True))
        _store(ledger, [("count", kit) for kit in kits])
        del ledger.problems[1:]  # they are all the same
    return sorted(numbers)


def _batches(formulary: Formulary, values: Mapping[str, Any]) -> dict[int, Mapping[str, Any]]:
    """By drug."""
    drugs = (
        known_drugs(formulary) if values["drug"] == EVERY else [formulary.one_named(values["drug"])]
    )
    if not drugs:
        raise Fault(Phrase("The drug is missing."))
    batches = {each.id: values for each in drugs}
    for given in values["differences"]:
        drug = formulary.one_named(str(given.get("drug", "")))
        if drug.id not in batches:
            raise Fault(
                Phrase(
                    "You gave separate values for {drug}, but chose another drug. Clear those "
                    "values, or choose “Every drug”.",
                    drug=drug.name,
                )
            )
        try:
            batches[drug.id] = {**values, **load(BatchSchema(partial=True), given)}
        except Invalid as error:
            problems = [Problem(drug.name, each.message) for each in error.problems]
            raise Invalid(error.message, problems) from error
    return batches


def _unused_numbers(ctx: StudyContext, count: int) -> list[str]:
    """In random order."""
    taken = {row[0] for row in ctx.db.rows("select bottle from bottle_numbers")}
    if len(taken) + count > _MOST_KITS:
        raise Fault(Phrase("Past 100,000 kits, upload a map with longer numbers."))
    drawn = map(str, SystemRandom().sample(_NUMBERS, len(taken) + count))
    return [each for each in drawn if each not in taken][:count]


def upload_kits(
    ctx: StudyContext, upload: Upload, data: Mapping[str, Any]
) -> tuple[int, list[str]]:
    """A kit that is on the map already is updated, as for a new expiry. Gives a count, and
    notes."""
    _begin(ctx)
    order = load(DateOrderSchema(), data)["date_order"]
    sheet = read_sheet(
        upload.data,
        upload.name,
        _HEADINGS,
        ("bottle", "drug"),
        limit_mb=ctx.platform.settings.max_upload_mb,
    )
    read_day = DateReader(
        sheet, ("expiry", "valid_from", "valid_until"), order, ctx.study.today().year + 30
    )
    site_of, kits = _site_finder(ctx), {}
    with all_or_nothing(ctx) as ledger:
        for line in sheet.lines:
            place = Phrase("{place}, bottle {number}", place=line.place, number=line["bottle"])
            with ledger.about(place):
                check_number(line["bottle"])
                if line["bottle"].lower() in kits:
                    raise Fault(Phrase("This bottle is in the file twice."))
                kit = Kit(
                    line["bottle"],
                    ledger.formulary.one_named(line["drug"]).id,
                    read_count(line["count"]) if line["count"] else None,
                    line["lot"],
                    read_day.expiry(line["expiry"]),
                    site_of(line["site"]),
                    read_day(line["valid_from"]),
                    read_day(line["valid_until"]),
                )
                kits[kit.bottle.lower()] = (place, kit)
        _store(ledger, list(kits.values()), sheet.columns)
    return len(kits), [
        *sheet.notes,
        *_telling_numbers(ledger.formulary, [kit for _, kit in kits.values()]),
    ]


def _site_finder(ctx: StudyContext) -> Callable[[str], int | None]:
    match = Matcher(
        (str(site.id), name) for site in list_sites(ctx) for name in (site.code, site.name)
    )

    def find(text: str) -> int | None:
        if text and not match(text):
            raise Fault(Phrase("The study has no site “{text}”.", text=text))
        return int(match(text) or 0) or None

    return find


def _store(ledger: Ledger, kits: list[tuple[str, Kit]], given: Collection[str] = ()) -> None:
    """`given` has the headings whose values replace those of a kit that is on the map."""
    ctx, formulary, known = ledger.ctx, ledger.formulary, all_kits(ledger.ctx)
    resized = {kit.bottle.lower() for _, kit in kits} if "count" in given else set()
    staying = [each for each in known.values() if each.bottle.lower() not in resized]
    sized: list[Entry | Kit] = [*select_entries(ctx, kind="received"), *staying]
    sizes = {formulary.drugs[each.drug_id].label: each.count for each in sized if each.count}
    ledger.read_ahead(kit.bottle for _, kit in kits)
    new = []
    # Shuffled, so that the trail's order says nothing of the drugs.
    for place, kit in SystemRandom().sample(kits, len(kits)):
        with ledger.about(place):
            drug, (written, bottle, before) = formulary.drugs[kit.drug_id], ledger.find(kit.bottle)
            if before and formulary.hides(formulary.drugs[before.drug_id]):
                raise Fault(Phrase("This bottle is on the kit map already."))
            if bottle.entries and bottle.entries[0].drug_id != kit.drug_id:
                raise Fault(Phrase("The ledger has it as a bottle of another drug."))
            if kit.count is not None and not 0 < kit.count <= 1_000_000:
                raise Fault(Phrase("Give how many units it holds."))
            if kit.valid_from and kit.valid_from > (kit.last_day or kit.valid_from):
                raise Fault(
                    Phrase("The kit would never be valid: its first valid day is after its last.")
                )
            if (
                kit.count
                and formulary.is_blind(drug)
                and not formulary.is_restricted(drug)
                and sizes.setdefault(drug.label, kit.count) != kit.count
            ):
                raise Fault(
                    Phrase(
                        "Kits of {label} must all hold {count}, or their size would give the "
                        "drug away.",
                        label=drug.label,
                        count=sizes[drug.label],
                    )
                )
            columns = {
                name: value for name, value in vars(kit).items() if name not in ("id", "bottle")
            }
            if before:
                headings = {"drug_id": "drug", "expires_on": "expiry", "for_site_id": "site"}
                ctx.db.update(
                    "drug_kits",
                    before.id,
                    **{
                        name: value
                        for name, value in columns.items()
                        if headings.get(name, name) in given
                    },
                )
            else:
                new.append({"study_id": ctx.study.id, "bottle": written, **columns})
    ctx.db.insert_all("drug_kits", new)
    ledger.problems.sort(key=lambda each: (len(each.where), each.where))


def _telling_numbers(formulary: Formulary, kits: Sequence[Kit]) -> Iterator[str]:
    for first in filter(formulary.is_blind, formulary.first_of_each_label()):
        ids = {each.id for each in formulary.alike(first)}
        drugs = [
            each.drug_id
            for each in sorted(kits, key=lambda kit: (len(kit.bottle), kit.bottle))
            if each.drug_id in ids
        ]
        if len(drugs) >= 8 and (
            len(list(groupby(drugs))) <= len(ids) > 1
            or (len(ids) > 1 and drugs[len(ids) :] == drugs[: -len(ids)])
        ):
            yield Phrase(
                "The numbers of {label} follow a pattern by drug, which could unblind the "
                "sites. Use random numbers.",
                label=first.label,
            )
