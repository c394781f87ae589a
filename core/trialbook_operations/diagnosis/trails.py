"""Whether the data that an installation already holds is untouched. It reads every trail."""

from collections.abc import Iterator

from trialbook.audit.verify import verify
from trialbook.runtime.platform import Platform
from trialbook_operations.diagnosis.findings import Finding, faults_or

TRAILS = "Trails"


def check_trails(platform: Platform, *, verifies: bool) -> Iterator[Finding]:
    if not verifies:
        text = "The trails that this installation holds were not verified, as was asked."
        yield Finding(TRAILS, "advice", text)
        return
    verdicts = verify(platform)
    # The difference itself could name a participant, and a report is passed around.
    faults = (
        f"The trail of {each.name} does not verify. Run: trialbook audit verify"
        for each in verdicts
        if each.difference
    )
    yield from faults_or(
        TRAILS, faults, f"All {len(verdicts)} verify, with their rows and uploads."
    )
