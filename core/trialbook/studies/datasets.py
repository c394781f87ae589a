"""The participants, as a dataset."""

from collections.abc import Iterator, Sequence

from trialbook.context import StudyContext
from trialbook.design.protocol import is_blinded
from trialbook.design.releases import published_design
from trialbook.studies.admission import arm_labels
from trialbook.studies.groups import readable_arms
from trialbook.studies.participants import STATUSES
from trialbook.studies.sites import list_sites
from trialbook_hookspecs import Cell, Choice, Column, Dataset

PARTICIPANT_COLUMN = Column("participant", "Participant", key=True)


def participants_dataset(ctx: StudyContext) -> Dataset:
    def rows() -> Iterator[Sequence[Cell]]:
        known = readable_arms(ctx)
        stream = ctx.db.stream(
            """select p.id, p.number, s.code, p.status,
                      to_char(p.enrolled_on, 'YYYY-MM-DD') as enrolled_on,
                      to_char(p.left_on, 'YYYY-MM-DD') as left_on
               from participants p join sites s on s.id = p.site_id
               where p.removed_at is null order by p.number"""
        )
        return ((*row[1:], known.get(row.id))[: len(columns)] for row in stream)

    sites = tuple(Choice(site.code, site.name) for site in list_sites(ctx))
    statuses = tuple(Choice(*status) for status in STATUSES.items())
    arms = tuple(Choice(*arm) for arm in arm_labels(ctx).items())
    # A blinded reader would get only blanks, which read as "not randomized".
    arm = Column("participant_arm", "Arm", choices=arms, blinded=is_blinded(published_design(ctx)))
    columns = (
        PARTICIPANT_COLUMN,
        Column("participant_site", "Site", choices=sites),
        Column("participant_status", "Participant status", choices=statuses),
        Column("participant_enrolled_on", "Day of enrolment", "date"),
        Column("participant_left_on", "Day of leaving or completing", "date"),
        *([arm] if arms else []),
    )
    return Dataset("participants", "Participants", columns, rows, "participants.read")
