"""Keeping the entries that read a changed value up to date."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from trialbook.sdk import Participant, Refusal, StudyContext
from trialbook_crf.entries.reading import full_title
from trialbook_crf.entries.records import Address, Entry
from trialbook_crf.entries.rights import form_versions
from trialbook_crf.entries.storing.writing import Locked, announce_settled, write_entry
from trialbook_crf.logic.evaluation import Evaluation, flags_from
from trialbook_crf.logic.surroundings import Casebook, Surroundings
from trialbook_hookspecs import Phrase


def recalculate_dependants(
    ctx: StudyContext,
    participant: Participant,
    cause: str,
    changed: set[str],
    kept: Collection[Address] = (),
) -> set[Address]:
    """Gives those that changed. Those in `kept` stay as they are.

    An answer that becomes hidden is kept and flagged: nobody is there to agree to erasing it.
    """
    affected = set[Address]()
    if _is_watched(ctx, changed):
        casebook = Casebook(ctx, participant)
        stored = dict(casebook.entries)
        settle(casebook, changed, kept=kept)
        with ctx.because(f"Recalculated after a change to {cause}"):
            for address, entry in casebook.entries.items():
                if entry != stored[address]:
                    write_recalculated(ctx, participant, stored[address], entry)
                    affected.add(address)
    announce_settled(ctx, participant)
    return affected


def would_recalculate(casebook: Casebook, changed: set[str]) -> bool:
    """Whether `recalculate_dependants` would change anything. The casebook stays as it is."""
    if not _is_watched(casebook.ctx, changed):
        return False
    stored, casebook.entries = casebook.entries, dict(casebook.entries)
    try:
        settle(casebook, changed)
        return casebook.entries != stored
    finally:
        casebook.entries = stored


def _is_watched(ctx: StudyContext, changed: set[str]) -> bool:
    versions = form_versions(ctx).values()
    return any(form.watches & changed for each in versions for form in each.values())


def write_recalculated(
    ctx: StudyContext, participant: Participant, before: Entry, after: Entry
) -> None:
    if before.is_locked and after.answers.differences(before.answers):
        # Left as it is, it would hold a result that no longer follows from the answers.
        title = full_title(ctx, before)
        raise Locked(
            Phrase(
                "This would change a calculation in {form}, which is locked. Nothing was saved. "
                "The principal investigator can unlock it.",
                form=title,
            )
        )
    if after != before and not before.is_locked:
        write_entry(ctx, participant, before, after)


def refresh_entry(ctx: StudyContext, participant: Participant, address: Address) -> None:
    """Catch up with what was hidden or flagged while it was locked. No value changes."""
    casebook = Casebook(ctx, participant)
    entry = casebook.entries[address]
    result = Evaluation(Surroundings(casebook, entry), entry.answers, calculates=False)
    if result.answers.hidden != entry.answers.hidden:
        flags = flags_from(result.findings(complete=True))
        write_entry(
            ctx, participant, entry, replace(entry, answers=replace(result.answers, flags=flags))
        )


def settle(
    casebook: Casebook,
    changed: set[str],
    also: Collection[Address] = (),
    kept: Collection[Address] = (),
) -> None:
    """In memory, run the logic of `also`, and of all that reads a change, until it rests."""
    entries = casebook.entries
    rounds: Counter[Address] = Counter()
    while changed or also:
        watched, changed = changed, set()
        for address, entry in entries.items():
            if address in kept or (
                address not in also and not casebook.form_of(entry).watches & watched
            ):
                continue
            result = Evaluation(Surroundings(casebook, entry), entry.answers)
            flags = flags_from(result.findings(complete=entry.status == "complete"))
            entries[address] = replace(entry, answers=replace(result.answers, flags=flags))
            if differences := result.answers.differences(entry.answers):
                changed.update(path.rpartition(".")[2] for path in differences)
                rounds[address] += 1
                if rounds[address] > 20 + 2 * len(entries):
                    raise Refusal(
                        Phrase(
                            "Nothing was saved, because the calculations of the form “{form}” keep "
                            "changing one another. Ask the principal investigator to correct the "
                            "design.",
                            form=address.form,
                        )
                    )
        also = ()
