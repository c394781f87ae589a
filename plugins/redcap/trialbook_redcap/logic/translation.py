"""REDCap logic to ours. The two agree on blanks and numbers, so most of it is spelling."""

import re
from collections.abc import Sequence
from decimal import Decimal

from trialbook.sdk import AmbiguousDate, DateOrder, read_date
from trialbook.sdk.logic import LogicError, parse, quote
from trialbook_redcap.logic.phrases import NOT, SIGN, Fragment, call, chain
from trialbook_redcap.logic.syntax import (
    COMPARISONS,
    Call,
    Chain,
    Literal,
    Tree,
    Unary,
    Untranslatable,
    Variable,
    check_length,
    parse_logic,
)
from trialbook_redcap.logic.variables import Names, Reading, read_variable

_SAME = (
    *("if", "round", "roundup", "rounddown", "sum", "min", "max", "mean", "median", "stdev"),
    *("sqrt", "abs", "log", "mod", "isnumber", "isinteger", "year", "month", "day"),
    *("contains", "starts_with", "ends_with", "find", "left", "right", "mid", "length"),
    *("trim", "upper", "lower", "concat"),
)
#: Ours by REDCap's, for those that take the same arguments.
FUNCTIONS = {name: name for name in _SAME} | {
    "exponential": "exp",
    "replace_text": "replace",
    "concat_ws": "join",
    # A field that holds a missing-data code reads as blank in our language.
    "isblankormissingcode": "isblank",
}
UNITS = {"y": "years", "M": "months", "d": "days", "h": "hours", "m": "minutes", "s": "seconds"}
_DAYS_IN = {"years": "365.2425", "months": "30.44"}
_ORDERS: dict[str, DateOrder | None] = {"ymd": None, "dmy": "dmy", "mdy": "mdy"}
_CLOCK = {"today": Fragment("today()"), "now": Fragment("now()")}
_PIPED = re.compile(r"((?:\[[^\[\]]+\])+)")


class Translator:
    """For the logic of one form. Each method gives our source, or raises Untranslatable."""

    def __init__(self, names: Names, form: str) -> None:
        self._names, self._form = names, form
        self._readings: dict[Variable, Reading] = {}

    def expression(self, source: str) -> str:
        """Empty if there is nothing but comments."""
        tree = parse_logic(source)
        return _checked(self._phrase(tree)) if tree else ""

    def shifted_date(self, arguments: str, length: int) -> str:
        """The arguments of @CALCDATE, for a field that holds so many characters of the result."""
        tree = parse_logic(f"calcdate({arguments}\n)")
        if not isinstance(tree, Call) or len(tree.arguments) != 3:
            raise Untranslatable("It takes a date, a number and a unit.")
        start, amount, unit = tree.arguments
        count, name = self._phrase(amount), _unit(unit)
        if name in _DAYS_IN:
            count, name = chain(["*"], [count, Fragment(_DAYS_IN[name])]), "days"
        moment = call("dateadd", [self._moment(start), count, Fragment(quote(name))])
        return _checked(call("left", [moment, Fragment(str(length))]))

    def piped(self, text: str, *, wants_code: bool) -> str:
        """Text with [fields] in it."""
        check_length(text)
        pieces = []
        for index, piece in enumerate(_PIPED.split(text)):
            if index % 2:
                reading = self._read(Variable(tuple(piece[1:-1].split("]["))))
                if reading.has_choices and not wants_code and ":value" not in piece:
                    raise Untranslatable(f"{piece} stands for a choice's label.")
                pieces.append(reading.value)
            elif piece:
                pieces.append(Fragment(quote(piece)))
        return _checked(call("concat", pieces) if pieces[1:] else pieces[0])

    def _read(self, variable: Variable) -> Reading:
        if variable not in self._readings:
            self._readings[variable] = read_variable(variable, self._names, self._form)
        return self._readings[variable]

    def _phrase(self, tree: Tree) -> Fragment:
        match tree:
            case Literal(text, quoted=True):
                # Older projects write "NaN" for a blank number.
                return Fragment(quote("" if text == "NaN" else text))
            case Literal(text):
                return Fragment(text if text.isalpha() else format(Decimal(text), "f"))
            case Variable():
                return self._read(tree).value
            case Unary("not", operand):
                return _negated(self._phrase(operand))
            case Unary(sign, operand):
                return Fragment(sign + self._phrase(operand).above(SIGN), SIGN)
            case Chain((operator,), (left, right)) if operator in COMPARISONS:
                return self._comparison(operator, left, right)
            case Chain(operators, operands):
                return chain(operators, [self._phrase(each) for each in operands])
        return self._call(tree)

    def _comparison(self, operator: str, left: Tree, right: Tree) -> Fragment:
        left, right = self._as_stored(left, right), self._as_stored(right, left)
        if operator not in ("=", "!="):
            sides = [_CLOCK.get(_word(side)) or self._phrase(side) for side in (left, right)]
            return chain([operator], sides)
        if isinstance(right, Variable) and not isinstance(left, Variable):
            left, right = right, left
        sides, text = [self._phrase(left), self._phrase(right)], _text(right)
        if isinstance(left, Variable):
            reading, codes = self._read(left), self._names.missing_codes
            if reading.ticked and text in ("0", "1"):
                wanted = (text == "1") == (operator == "=")
                return reading.ticked if wanted else _negated(reading.ticked)
            # To REDCap a missing-data code is the field's value: it is not blank.
            if reading.missing and codes and (text == "" or text in codes):
                sides[0] = call("coalesce", [reading.value, reading.missing])
        return chain([operator], sides)

    def _as_stored(self, side: Tree, other: Tree) -> Tree:
        """A comma-decimal field holds 1,54 in REDCap, and 1.54 here."""
        text = _text(side) or ""
        is_number = re.fullmatch(r"-?[0-9]*,[0-9]+", text)
        if is_number and isinstance(other, Variable) and self._read(other).decimal_comma:
            return Literal(format(Decimal(text.replace(",", ".")), "f"), quoted=True)
        return side

    def _call(self, tree: Call) -> Fragment:
        name, arguments = tree.name, tree.arguments
        if name == "datediff":
            return self._datediff(arguments)
        if name == "not_contain":
            return _negated(self._call(Call("contains", arguments)))
        if name not in FUNCTIONS:
            raise Untranslatable(f"There is no function called “{name}”.")
        if name == "log" and arguments[1:] and _word(arguments[-1]) == "e":
            arguments = arguments[:-1]
        translate = self._moment if name in ("year", "month", "day") else self._phrase
        return call(FUNCTIONS[name], map(translate, arguments))

    def _datediff(self, arguments: Sequence[Tree]) -> Fragment:
        if not 3 <= len(arguments) <= 5:
            raise Untranslatable("datediff() takes two dates and a unit.")
        options = [_word(each) for each in arguments[3:]]
        order = _ORDERS[options.pop(0)] if options and options[0] in _ORDERS else None
        if options not in ([], ["true"], ["false"], ["1"], ["0"]):
            raise Untranslatable(
                "After its unit, datediff() takes a date format and true or false."
            )
        moments = [self._moment(each, order) for each in arguments[:2]]
        signed = call("datediff", [*moments, Fragment(quote(_unit(arguments[2])))])
        return signed if options in (["true"], ["1"]) else call("abs", [signed])

    def _moment(self, tree: Tree, order: DateOrder | None = None) -> Fragment:
        if not isinstance(tree, Literal):
            return self._phrase(tree)
        if clock := _CLOCK.get(_word(tree)):
            return clock
        if re.fullmatch(r"\d\d:\d\d(:\d\d)?", tree.text):
            return Fragment(quote(tree.text))
        try:
            day = read_date(tree.text, order)
        except AmbiguousDate:
            day = None
        if day is None:
            raise Untranslatable(f"“{tree.text}” is not a date in a known format.")
        return Fragment(quote(day))


def _negated(phrase: Fragment) -> Fragment:
    return Fragment(f"not {phrase.above(SIGN)}", NOT)


def _text(tree: Tree) -> str | None:
    match tree:
        case Literal(text):
            return text
        case Unary("-", Literal(text, quoted=False)):
            return f"-{text}"
    return None


def _word(tree: Tree) -> str:
    return (_text(tree) or "").lower()


def _unit(tree: Tree) -> str:
    # Only M and m differ by case.
    if unit := UNITS.get(_text(tree) or "") or UNITS.get(_word(tree)):
        return unit
    raise Untranslatable(f"The unit must be one of {', '.join(UNITS)}.")


def _checked(phrase: Fragment) -> str:
    try:
        parse(phrase.text)
    except LogicError as error:
        # Its position is one in the translation, which the reader has not seen.
        raise Untranslatable(f"{str(error).rpartition(' (at ')[0]}.") from error
    return phrase.text
