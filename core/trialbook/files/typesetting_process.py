"""The script that typesets: `THIS TASK`, with the task's arguments as JSON on standard input."""

import io
import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_PAGE_NUMBERS = Path(__file__).with_name("page_numbers.typ")
#: As many pages are numbered at once.
_BATCH = 500


def _compile(fonts: str, layout: str, inputs: Mapping[str, str], kind: Any = "pdf") -> Any:
    import typst

    compiler = typst.Compiler(layout, root=Path(layout).parent, font_paths=[fonts])
    return compiler.compile(format=kind, sys_inputs=dict(inputs))


def _svg(fonts: str, layout: str, inputs: Mapping[str, str]) -> bytes:
    pages = _compile(fonts, layout, inputs, "svg")
    each_page = pages if isinstance(pages, list) else [pages]
    return json.dumps([each.decode() for each in each_page]).encode()


def _join(fonts: str, files: Sequence[tuple[str, bool]]) -> bytes:
    from pypdf import PdfReader, PdfWriter

    whole, chapter = PdfWriter(), None
    for path, continues in files:
        piece, start = PdfReader(path), len(whole.pages)
        if not start:
            whole.pdf_header = piece.pdf_header
            whole.add_metadata(dict(piece.metadata or {}))
        for page in piece.pages:
            whole.add_page(page)
        chapter = _bookmark(whole, piece, piece.outline, start, None, continues and chapter)
        # The writer keeps each reader, and with it all that was read.
        whole.reset_translation(piece)
        piece.close()
    _number_pages(whole, fonts)
    whole.write(content := io.BytesIO())
    return content.getvalue()


def _bookmark(whole: Any, piece: Any, items: Any, start: int, parent: Any, carried: Any) -> Any:
    """Gives the last at this level. A list holds the children of the item before it."""
    from pypdf.generic import Fit

    last = carried or None
    for place, item in enumerate(items):
        if isinstance(item, list):
            _bookmark(whole, piece, item, start, last, None)
        elif place or not carried:
            page = start + piece.get_destination_page_number(item)
            fit = Fit.xyz(item.left, item.top)
            last = whole.add_outline_item(
                title=item.title, page_number=page, parent=parent, fit=fit, is_open=False
            )
    return last


def _number_pages(whole: Any, fonts: str) -> None:
    """Only now is the total known. The numbers are typeset on empty pages, and laid over."""
    from pypdf import PdfReader

    pages = list(whole.pages)
    for start in range(0, len(pages), _BATCH):
        batch = pages[start : start + _BATCH]
        sizes = [[float(each.mediabox.width), float(each.mediabox.height)] for each in batch]
        data = json.dumps({"first": start + 1, "total": len(pages), "sizes": sizes})
        numbers = PdfReader(io.BytesIO(_compile(fonts, str(_PAGE_NUMBERS), {"data": data})))
        for page, number in zip(batch, numbers.pages, strict=True):
            page.merge_page(number)
            page.compress_content_streams()


if __name__ == "__main__":
    tasks: dict[str, Any] = {"pdf": _compile, "svg": _svg, "join": _join}
    sys.stdout.buffer.write(tasks[sys.argv[1]](**json.load(sys.stdin.buffer)))
