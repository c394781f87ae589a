"""Refusals. Pages, the API and commands each show them in their own way."""

from collections.abc import Iterable, Mapping
from typing import Any

from trialbook_hookspecs import Phrase, Problem

NOTHING_SAVED = Phrase("Nothing was saved.")


class Refusal(Exception):
    """Raise it when a request is understood and will not be carried out. Pages, the API (as 409)
    and commands all show its message, so write that for the user."""

    status = 409
    code = "refused"

    def __init__(
        self,
        message: str,
        problems: Iterable[Problem] = (),
        details: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.problems = tuple(problems)
        self.details = dict(details or {})

    def __str__(self) -> str:
        return "\n".join([self.message, *(f"  {problem}" for problem in self.problems)])

    @property
    def causes(self) -> str:
        """Its problems, one to a line, or its message if it has none."""
        return "\n  ".join(map(str, self.problems)) or self.message


class Invalid(Refusal):
    """The input is wrong. Each of its `problems` names the field at fault, and the API answers
    422."""

    status = 422
    code = "invalid"

    @classmethod
    def field(cls, name: str, message: str) -> "Invalid":
        """The refusal of one field's value. A page shows the message beside that field."""
        return cls(NOTHING_SAVED, [Problem(name, message)])


class Stale(Refusal):
    """Someone else changed the record since the revision that this write started from. The API
    answers 409."""

    code = "stale_revision"


class Unauthenticated(Refusal):
    """Nobody is signed in, or the token is not valid. The API answers 401."""

    status = 401
    code = "unauthenticated"


class Forbidden(Refusal):
    """The actor lacks the right to do this. The API answers 403."""

    status = 403
    code = "forbidden"


class NeedsSecondFactor(Forbidden):
    code = "needs_second_factor"


class NotFound(Refusal):
    """The record does not exist, or is beyond the actor's sites. The API answers 404."""

    status = 404
    code = "not_found"


class TooLarge(Refusal):
    """The input is past a stated limit. The API answers 413."""

    status = 413
    code = "too_large"


class Unavailable(Refusal):
    """The installation needs its operator, as when a key or a plugin is missing. The API answers
    503."""

    status = 503
    code = "unavailable"


class TryAgain(Unavailable):
    """Other work was in the way, and the same request may succeed in a moment."""

    code = "try_again"
