"""Events, and the work that runs in the background.

A job is offered in the hook `jobs`. docs/reference/events.md lists the events to listen for.

```python
from trialbook.sdk.actions import StudyContext
from trialbook.sdk.jobs import emit, enqueue
from trialbook_hookspecs import Event, Job, Phrase, hookimpl


def ask_for_labels(ctx: StudyContext, box: str) -> None:
    enqueue(ctx, "samples.print_labels", {"box": box}, key=box)


def print_labels(ctx: StudyContext, payload) -> None:
    ctx.record("labels.printed", {"box": payload["box"]})
    emit(ctx, Event("samples.labels_ready", Phrase("The labels are ready.")))


@hookimpl
def jobs() -> list[Job]:
    return [Job("samples.print_labels", print_labels)]
```
"""

from trialbook.alerts.receipts import await_receipt, check_receipt
from trialbook.alerts.rules import event_labels
from trialbook.alerts.settling import settle_alerts
from trialbook.events.announcing import emit
from trialbook.files.import_jobs import Importer, report_progress
from trialbook.jobs.failures import safe_error_text
from trialbook.jobs.outbox import WaitingJob, enqueue, hasten_jobs, is_first_time, waiting_jobs

__all__ = [
    "Importer",
    "WaitingJob",
    "await_receipt",
    "check_receipt",
    "emit",
    "enqueue",
    "event_labels",
    "hasten_jobs",
    "is_first_time",
    "report_progress",
    "safe_error_text",
    "settle_alerts",
    "waiting_jobs",
]
