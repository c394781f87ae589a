"""The visits of each study template. The plugins that own activities add them."""

from functools import partial
from pathlib import Path

from trialbook.sdk import StudyContext, create_item, read_items
from trialbook_hookspecs import StudyTemplate


def add_items(path: Path, ctx: StudyContext) -> None:
    for (kind, name), body in read_items(path).items():
        create_item(ctx, kind, body, name)


TEMPLATES = [
    StudyTemplate(path.stem, partial(add_items, path))
    for path in sorted(Path(__file__).parent.glob("*.yaml"))
]
