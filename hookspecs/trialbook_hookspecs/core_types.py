"""The types that hooks exchange, and that this package may not import.

A type checker reads `core_types.pyi` in place of this file, and so sees the real classes.
"""

from typing import Any

ApiBlueprint = Blueprint = Command = Design = Participant = Refusal = Any
ScratchStudy = StudyContext = StudyFactory = Summary = Transaction = Any
