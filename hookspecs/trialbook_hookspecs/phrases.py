"""Interface text that can be translated."""

from typing import Any, Self


class Phrase(str):
    """English text that a page shows in its reader's language: `Phrase("Hello, {name}", name=…)`.

    Everywhere else, as in the API, the trail and commands, it is the English. `template` is its
    id in the gettext catalogues.
    """

    template: str
    values: dict[str, Any]

    def __new__(cls, template: str, /, **values: Any) -> Self:
        phrase = super().__new__(cls, template.format(**values) if values else template)
        phrase.template, phrase.values = template, values
        return phrase

    def format(self, *_: object, **values: object) -> "Phrase":
        """marshmallow fills in its messages this way, and they should stay translatable."""
        return self if self.values else Phrase(self.template, **values)
