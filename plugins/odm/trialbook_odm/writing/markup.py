"""XML as text, for the data, which has too many elements to build a tree of."""

import re

from trialbook_odm.writing.elements import FLAGS, holdable

#: Finds what cannot stand in an attribute as it is.
needs_escape = re.compile(r'[\x00-\x1f&<>"\ufffe\uffff]').search


def escaped(text: str) -> str:
    return holdable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def quoted(text: str) -> str:
    """An attribute's value."""
    if needs_escape(text):
        text = escaped(text).replace('"', "&quot;")
        text = text.replace("\r", "&#13;").replace("\n", "&#10;").replace("\t", "&#09;")
    return f'"{text}"'


def start(tag: str, **attributes: str | None) -> str:
    """A start tag, not yet closed. An attribute that is None is left out."""
    given = [f" {name}={quoted(value)}" for name, value in attributes.items() if value is not None]
    return f"<{tag}{''.join(given)}"


def ending(tag: str, content: str) -> str:
    """What follows `start`."""
    return f">{content}</{tag}>" if content else " />"


def element(tag: str, content: str = "", /, **attributes: str | None) -> str:
    """`content` is XML already."""
    return start(tag, **attributes) + ending(tag, content)


def opening(tag: str, **attributes: str | None) -> str:
    """A start tag on a line of its own."""
    return start(tag, **attributes) + ">\n"


def annotations(*notes: tuple[str, str]) -> str:
    """What ODM has no place for: all of one element's, each as its kind and any text."""
    return "".join(
        f'<Annotation SeqNum="{number}">{text and element("Comment", escaped(text))}<Flag>'
        f'<FlagValue CodeListOID="{FLAGS}">{kind}</FlagValue></Flag></Annotation>'
        for number, (kind, text) in enumerate(notes, start=1)
    )
