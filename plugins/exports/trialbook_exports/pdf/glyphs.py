"""Finding the characters that no font here can draw, of which Typst gives no warning."""

import json
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from trialbook.sdk import Piece, StudyContext, typeset_as_svg

FONTS = ("Noto Sans", "Noto Sans Arabic")
_PROBE = Path(__file__).with_name("glyphs.typ")
#: A code point that Unicode promises never to assign.
_NO_CHARACTER = "\U0010ffff"
_AT_ONCE = 1000
_is_drawn: dict[str, bool] = {}


def undrawable(ctx: StudyContext, characters: Iterable[str]) -> set[str]:
    """Each new one is set alone on a page, and compared with the box that stands for no glyph."""
    visible = {each for each in characters if not each.isascii() and _leaves_a_mark(each)}
    new = sorted(visible - _is_drawn.keys())
    for batch in (new[start : start + _AT_ONCE] for start in range(0, len(new), _AT_ONCE)):
        data = json.dumps({"fonts": FONTS, "characters": [_NO_CHARACTER, *batch]})
        box, *pages = typeset_as_svg(ctx, _PROBE, Piece({"data": data}))
        _is_drawn.update((each, page != box) for each, page in zip(batch, pages, strict=True))
    return {each for each in visible if not _is_drawn[each]}


def _leaves_a_mark(character: str) -> bool:
    return not (
        unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zs", "Zl", "Zp")
        or "VARIATION SELECTOR" in unicodedata.name(character, "")
    )
