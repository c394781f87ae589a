"""Our logic to REDCap's, where REDCap can say the same."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from trialbook.sdk.logic import Expression, Reference
from trialbook_redcap.logic.phrases import SIGN, Fragment, call, chain, joined
from trialbook_redcap.logic.syntax import Untranslatable
from trialbook_redcap.logic.translation import FUNCTIONS, UNITS

_FUNCTIONS = {ours: theirs for theirs, ours in FUNCTIONS.items()}
_UNITS = {ours: theirs for theirs, ours in UNITS.items()}
_TAKE_LISTS = ("sum", "min", "max", "mean", "median", "stdev", "concat", "join")
_STATUS_CODES = {"draft": "0", "unverified": "1", "complete": "2"}


@dataclass(frozen=True)
class Place:
    """Where REDCap keeps a value: [event][name][instance]."""

    name: str
    event: str = ""
    instance: str = ""
    is_checkbox: bool = False
    #: For a column made from another type's list: the code that it has 1 for, or "" for none.
    marks: str | None = None

    def phrase(self, code: str | None = None) -> Fragment:
        name = self.name if code is None else f"{self.name}({code})"
        return Fragment("".join(f"[{part}]" for part in (self.event, name, self.instance) if part))


class Places(Protocol):
    def of(self, reference: Reference) -> Sequence[Place]:
        """Several for a matrix, or for a repeating section seen from outside."""

    def event(self, visit: str) -> str:
        """A visit's unique event name."""


def to_redcap(expression: Expression, places: Places) -> Fragment:
    return _Reverser(places).phrase(expression.tree)


def negated(phrase: Fragment) -> Fragment:
    return Fragment(f"!({phrase.text})", SIGN)


def _quoted(text: str) -> Fragment:
    if "'" in text and '"' in text:
        raise Untranslatable("REDCap cannot hold both kinds of quotation mark in one text.")
    return Fragment(f'"{text}"' if "'" in text else f"'{text}'")


class _Reverser:
    def __init__(self, places: Places) -> None:
        self._places = places

    def phrase(self, tree: Sequence[Any]) -> Fragment:
        match tree:
            case ["number", digits]:
                return Fragment(digits)
            case ["constant", bool(truth)]:
                return Fragment(str(truth).lower())
            case ["constant", text]:
                return _quoted(text or "")
            case ["reference", key] if not key.endswith("@status"):
                found = self._several(tree)
                if len(found) == 1:
                    return found[0]
            case ["and" | "or" as word, *operands]:
                return joined(word, [self.phrase(each) for each in operands])
            case ["not", operand]:
                return negated(self.phrase(operand))
            case ["arithmetic", *parts]:
                return chain(parts[1::2], [self.phrase(each) for each in parts[::2]])
            case ["compare", "in", wanted, among]:
                return self._membership(wanted, among)
            case ["compare", operator, left, right]:
                return self._comparison(operator, left, right)
            case ["call", name, *arguments]:
                return self._call(name, arguments)
        raise Untranslatable("REDCap has no lists, and no words for a form's status.")

    def _found(self, key: str) -> Sequence[Place]:
        reference = Reference.parse(key)
        assert reference is not None
        return self._places.of(reference)

    def _several(self, tree: Sequence[Any]) -> list[Fragment]:
        if tree[0] == "list":
            return [phrase for each in tree[1:] for phrase in self._several(each)]
        if tree[0] != "reference":
            return [self.phrase(tree)]
        places = self._found(tree[1])
        if any(place.is_checkbox or place.marks is not None for place in places):
            raise Untranslatable("REDCap reads a checkbox field only one box at a time.")
        return [place.phrase() for place in places]

    def _comparison(self, operator: str, left: Sequence[Any], right: Sequence[Any]) -> Fragment:
        symbol = "<>" if operator == "!=" else operator
        if left[0] == "constant" and right[0] == "reference" and operator in ("=", "!="):
            left, right = right, left
        match left, right:
            case ["reference", "@visit"], ["constant", str(visit)]:
                right = ["constant", self._places.event(visit)]
            case ["reference", key], ["constant", word] if "@status" in key:
                if word not in _STATUS_CODES:
                    raise Untranslatable("REDCap does not tell a draft from a form not yet begun.")
                return chain([symbol], [self._found(key)[0].phrase(), _quoted(_STATUS_CODES[word])])
        return chain([symbol], [self.phrase(left), self.phrase(right)])

    def _membership(self, wanted: Sequence[Any], among: Sequence[Any]) -> Fragment:
        if among[0] == "list" and among[1:]:
            return joined("or", [self._comparison("=", wanted, each) for each in among[1:]])
        if among[0] != "reference" or wanted[0] not in ("constant", "number"):
            raise Untranslatable("REDCap can only test for a given choice.")
        tests = [
            [place.phrase(wanted[1] if place.is_checkbox else None), _quoted("1")]
            if place.is_checkbox or place.marks
            else [place.phrase(), self.phrase(wanted)]
            for place in self._found(among[1])
            if place.marks is None or (place.marks and place.marks == wanted[1])
        ]
        if not tests:
            raise Untranslatable("No exported column says whether that is chosen.")
        return joined("or", [chain(["="], sides) for sides in tests])

    def _call(self, name: str, arguments: Sequence[Any]) -> Fragment:
        if name == "datediff" and arguments[2][1] in _UNITS:
            unit = _quoted(_UNITS[arguments[2][1]])
            return call(name, [*map(self._moment, arguments[:2]), unit, Fragment("true")])
        if name == "age":
            return self._age(*map(self._moment, arguments))
        if name not in _FUNCTIONS:
            raise Untranslatable(f"REDCap has no function like {name}().")
        if name in _TAKE_LISTS:
            phrases = [phrase for each in arguments for phrase in self._several(each)]
        else:
            translate = self._moment if name in ("year", "month", "day") else self.phrase
            phrases = [translate(each) for each in arguments]
        if name == "if" and len(phrases) == 2:
            phrases.append(_quoted(""))
        return call(_FUNCTIONS[name], phrases)

    def _moment(self, tree: Sequence[Any]) -> Fragment:
        is_clock = tree in (["call", "today"], ["call", "now"])
        return _quoted(tree[1]) if is_clock else self.phrase(tree)

    @staticmethod
    def _age(birth: Fragment, on: Fragment) -> Fragment:
        """By the calendar: rounddown(datediff()) is a year short on some birthdays."""
        born, day = birth.text, on.text
        earlier = f"month({day}) * 100 + day({day}) < month({born}) * 100 + day({born})"
        return Fragment(f"(year({day}) - year({born}) - if({earlier}, 1, 0))")
