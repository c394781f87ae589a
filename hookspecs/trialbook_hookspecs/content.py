"""Kinds of design content."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from marshmallow import Schema

from .plugin import StudyContext


@dataclass(frozen=True)
class ContentType:
    """The schema must load to plain JSON values, among them a `label`."""

    name: str
    label: str
    plural: str
    schema: type[Schema]
    #: Runs after the schema, for checks that need the study. Gives the body to store.
    clean: Callable[[StudyContext, dict[str, Any]], dict[str, Any]] = lambda ctx, body: body
    #: What an item needs from other plugins, as (hook, name): ("field_types", "slider").
    uses: Callable[[Mapping[str, Any]], Iterable[tuple[str, str]]] = lambda body: ()
    #: A template that shows the `item` on its design page.
    template: str | None = None


@dataclass(frozen=True)
class Problem:
    """A fault and its place, such as "form vitals, field pulse" or "row 4, column dob"."""

    where: str
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message
