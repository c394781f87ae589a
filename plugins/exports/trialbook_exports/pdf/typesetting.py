"""Setting printouts with Typst. They reach it as data, so no text of a user's is ever markup."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Literal

from trialbook.sdk import Study, font_folder
from trialbook_hookspecs import Printout

_LAYOUT = Path(__file__).with_name("layout.typ")


class Typesetter:
    def __init__(self, study: Study) -> None:
        import typst  # slow to import, and no other command needs it

        self._title = study.title + " (practice copy)" * bool(study.practice_of)
        self._compiler = typst.Compiler(_LAYOUT, root=_LAYOUT.parent, font_paths=[font_folder()])

    def pdf(
        self,
        parts: Iterable[tuple[str, Printout]],
        *,
        style: Literal["filled", "blank", "annotated", "tables"],
    ) -> bytes:
        """Each printout comes with the words at the head of its pages."""
        data = {
            "study": self._title,
            "style": style,
            "parts": [{"head": head, **asdict(printout)} for head, printout in parts],
        }
        content = self._compiler.compile(format="pdf", sys_inputs={"data": json.dumps(data)})
        assert isinstance(content, bytes)
        return content
