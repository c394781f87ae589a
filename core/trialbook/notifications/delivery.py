"""The job that hands one message to one channel."""

from collections.abc import Mapping
from typing import Any

from trialbook.context import StudyContext
from trialbook.notifications.events import DELIVERY_JOB
from trialbook_hookspecs import Job, Message


def _deliver(ctx: StudyContext, payload: Mapping[str, Any]) -> None:
    # If the channel's plugin has been disabled since, this fails and waits for its return.
    channel = ctx.plugins.named("notification_channels")[payload["channel"]]
    channel.send(ctx, Message(**payload["message"]))


DELIVER = Job(DELIVERY_JOB, _deliver)
