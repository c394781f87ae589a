"""One stored value, as another version of its field would hold it."""

from collections.abc import Callable
from typing import Any

from trialbook_crf.design.meanings import changes_unit
from trialbook_crf.design.model import Node
from trialbook_hookspecs import InvalidValue, Phrase


class Misfit(ValueError):
    """The new version would not accept the value."""


class Lossy(Misfit):
    """The new type or unit cannot say what the value says."""


def is_retyped(old: Node, new: Node) -> bool:
    return (
        old.type is not None
        and new.type is not None
        and (old.type.name != new.type.name or changes_unit(old, new))
    )


def check_can_hold_answers(old: Node, new: Node) -> None:
    assert old.type is not None and new.type is not None
    if old.type.typed_by_user and not new.type.typed_by_user:
        raise Lossy(Phrase("A calculation would replace the answer."))


def convert(value: Any, old: Node, new: Node, new_code: Callable[[str], str]) -> Any:
    assert old.type is not None and new.type is not None
    if new.type.typed_by_user and changes_unit(old, new):
        raise Lossy(
            Phrase(
                "The answer is in {unit}, not {other_unit}.",
                unit=old.body["unit"],
                other_unit=new.body.get("unit") or "–",
            )
        )
    are_coded = old.codes is not None and new.codes is not None
    if are_coded:
        value = old.type.recode(value, new_code)
    if old.type.name == new.type.name:
        try:
            return new.type.parse(value, new.spec)
        except InvalidValue as error:
            raise Misfit(*error.args) from error
    try:
        converted = new.type.parse(_unwrapped(value), new.spec)
        # A code says nothing without its label.
        keeps_meaning = old.codes is None or old.render(value) == converted
        if are_coded or (
            keeps_meaning and old.type.parse(_unwrapped(converted), old.spec) == value
        ):
            return converted
    except InvalidValue:
        pass
    raise Lossy(Phrase("The new type cannot hold the answer as it was given."))


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value
