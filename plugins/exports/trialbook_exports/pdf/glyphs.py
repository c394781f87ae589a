"""Finding the characters that no font here can draw, of which Typst gives no warning."""

import json
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from trialbook.sdk import font_folder

FONTS = ("Noto Sans", "Noto Sans Arabic")
_PROBE = Path(__file__).with_name("glyphs.typ")
#: A code point that Unicode promises never to assign.
_NO_CHARACTER = "\U0010ffff"
_is_drawn: dict[str, bool] = {}


def undrawable(characters: Iterable[str]) -> set[str]:
    """Each new one is set alone on a page, and compared with the box that stands for no glyph."""
    visible = {each for each in characters if not each.isascii() and _leaves_a_mark(each)}
    if new := sorted(visible - _is_drawn.keys()):
        import typst  # slow to import, and no other command needs it

        data = json.dumps({"fonts": FONTS, "characters": [_NO_CHARACTER, *new]})
        pages = typst.Compiler(_PROBE, root=_PROBE.parent, font_paths=[font_folder()]).compile(
            format="svg", sys_inputs={"data": data}
        )
        assert isinstance(pages, list)
        _is_drawn.update(
            (each, page != pages[0]) for each, page in zip(new, pages[1:], strict=True)
        )
    return {each for each in visible if not _is_drawn[each]}


def _leaves_a_mark(character: str) -> bool:
    return not (
        unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zs", "Zl", "Zp")
        or "VARIATION SELECTOR" in unicodedata.name(character, "")
    )
