"""The audit trail, the study's past, and electronic signatures.

The database writes the trail of every protected table by itself. These names read it.

```python
from trialbook.sdk.actions import StudyContext
from trialbook.sdk.audit import row_history


def statuses_over_time(ctx: StudyContext, participant_id: int) -> list[str]:
    entries = row_history(ctx, "participants", participant_id)
    return [each.new["status"] for each in entries if each.new["status"] != each.old.get("status")]
```
"""

from trialbook.audit.trail import (
    TrailEntry,
    TrailFilter,
    described_trail,
    participants_changed,
    row_histories,
    row_history,
    rows_as_of,
)
from trialbook.base.describing import WITHHELD
from trialbook.signatures.records import Signature, break_signatures, signatures_of, signed_records
from trialbook.signatures.signing import SIGNING_NOTICE, SigningSchema, records_fingerprint, sign
from trialbook.studies.past import link_hash, snapshot_of

__all__ = [
    "SIGNING_NOTICE",
    "WITHHELD",
    "Signature",
    "SigningSchema",
    "TrailEntry",
    "TrailFilter",
    "break_signatures",
    "described_trail",
    "link_hash",
    "participants_changed",
    "records_fingerprint",
    "row_histories",
    "row_history",
    "rows_as_of",
    "sign",
    "signatures_of",
    "signed_records",
    "snapshot_of",
]
