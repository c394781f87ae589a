"""Setting printouts with Typst. They reach it as data, so no text of a user's is ever markup."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

from trialbook.sdk import Study, font_folder
from trialbook_exports.pdf.glyphs import FONTS, undrawable
from trialbook_hookspecs import Printout

_LAYOUT = Path(__file__).with_name("layout.typ")
_NO_FONT = (
    "Warning: the server has no font for some characters in this file. Each is printed as its "
    "Unicode number, such as [U+{example:04X}]. Ask the operator to install a font that has them."
)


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
        runs: list[dict[str, Any]] = []
        is_open = False
        for head, printout in parts:
            if not (is_open and printout.shares_pages and runs[-1]["head"] == head):
                runs.append({"head": head, "parts": []})
            runs[-1]["parts"].append(asdict(printout))
            is_open = printout.shares_pages
        data = json.dumps(
            {"study": self._title, "style": style, "fonts": FONTS, "runs": runs}, ensure_ascii=False
        )
        numbers = {ord(each): f"[U+{ord(each):04X}]" for each in undrawable(set(data))}
        inputs = {
            "data": data.translate(numbers) if numbers else data,
            "warning": _NO_FONT.format(example=min(numbers)) if numbers else "",
        }
        content = self._compiler.compile(format="pdf", sys_inputs=inputs)
        assert isinstance(content, bytes)
        return content
