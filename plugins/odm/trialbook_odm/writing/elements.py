"""Building XML."""

import re
from xml.etree.ElementTree import Element, SubElement, tostring

#: The code list of the flags that say what one of our annotations holds.
FLAGS = "CL.TRIALBOOK.FLAGS"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def holdable(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def add(
    parent: Element | None, tag: str, text: str | None = None, /, **attributes: str | bool | None
) -> Element:
    """True and False become Yes and No. An attribute that is None is left out."""
    written = {
        name.replace("_", ":"): ("Yes" if value else "No")
        if isinstance(value, bool)
        else holdable(value)
        for name, value in attributes.items()
        if value is not None
    }
    element = Element(tag, written) if parent is None else SubElement(parent, tag, written)
    element.text = text and holdable(text)
    return element


def serialized(element: Element) -> str:
    return tostring(element, "unicode") + "\n"
