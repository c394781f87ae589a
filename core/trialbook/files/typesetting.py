"""Making PDFs with Typst, which runs only in capped children. See `typesetting_process.py`."""

import json
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any

from trialbook.base.errors import Refusal, TryAgain
from trialbook.base.settings import MEGABYTE
from trialbook.files.scratch import scratch_folder
from trialbook.formats.capped import PastCap, run_capped
from trialbook.runtime.context import StudyContext
from trialbook.runtime.themes import font_folder
from trialbook_hookspecs import Phrase

_SCRIPT = Path(__file__).with_name("typesetting_process.py")
_MEMORY, _SECONDS = 350 * MEGABYTE, 60
#: In one process. A web process has six threads, and PDFs must leave some for everything else.
_MOST_AT_ONCE, _MOST_FOR_A_STUDY = 4, 3
_BUSY = Phrase("The server is busy making other PDFs. Try again in a moment.")
_TOO_LARGE = Phrase("This is too much for one PDF. Print less of it at a time.")

_lock, _printing_studies = threading.Lock(), list[int]()
_has_turn = ContextVar("has_turn", default=False)


@dataclass(frozen=True)
class Piece:
    """As much of a PDF as is typeset at once, for `typeset`. It starts on a new page."""

    #: The layout reads these as `sys.inputs`.
    inputs: Mapping[str, str]
    #: Its first top-level heading only carries on the one before, so it gets no bookmark.
    continues: bool = False


@contextmanager
def printing_turn(ctx: StudyContext) -> Iterator[None]:
    """One of the few turns at making PDFs, or Unavailable if none is free. `typeset` takes one by
    itself. Hold one around work that makes several, so that it is not refused halfway."""
    if _has_turn.get():
        yield
        return
    with _lock:
        if (
            len(_printing_studies) >= _MOST_AT_ONCE
            or _printing_studies.count(ctx.study.id) >= _MOST_FOR_A_STUDY
        ):
            raise TryAgain(_BUSY)  # to wait would hold the thread
        _printing_studies.append(ctx.study.id)
    token = _has_turn.set(True)
    try:
        yield
    finally:
        _has_turn.reset(token)
        with _lock:
            _printing_studies.remove(ctx.study.id)


def typeset(ctx: StudyContext, layout: Path, pieces: Iterable[Piece]) -> bytes:
    """A PDF from a Typst file and at least one piece. Each piece is set in a process of its own,
    and is refused if it needs more than 350 MB or a minute. Your plugin must depend on `typst`.

    Several pieces are joined with their bookmarks, for which it must also depend on `pypdf`. Their
    layout then finds the key `is_piece` in `sys.inputs`, and leaves out its page numbers. They are
    added at the foot of each page, where a right margin of 18 mm meets a bottom margin of 20 mm.
    """
    with printing_turn(ctx):
        rest = iter(pieces)
        first = list(islice(rest, 2))
        if len(first) == 1:
            return _run("pdf", layout=str(layout), inputs=dict(first[0].inputs))
        with tempfile.TemporaryDirectory(dir=scratch_folder(ctx)) as folder:
            files = []
            for number, piece in enumerate(chain(first, rest)):
                path, inputs = Path(folder, f"{number}.pdf"), {**piece.inputs, "is_piece": ""}
                path.write_bytes(_run("pdf", layout=str(layout), inputs=inputs))
                files.append((str(path), piece.continues))
            return _run("join", files=files)


def typeset_as_svg(ctx: StudyContext, layout: Path, piece: Piece) -> list[str]:
    """Each page of one piece as a picture, within the limits of `typeset`."""
    with printing_turn(ctx):
        return list(json.loads(_run("svg", layout=str(layout), inputs=dict(piece.inputs))))


def _run(task: str, **given: Any) -> bytes:
    content = json.dumps({"fonts": str(font_folder()), **given}).encode()
    try:
        result = run_capped(_SCRIPT, content, task, memory=_MEMORY, seconds=_SECONDS)
    except PastCap:
        raise Refusal(_TOO_LARGE) from None
    if result.returncode:
        raise RuntimeError(result.stderr.decode(errors="replace")[-2000:])
    return result.stdout
