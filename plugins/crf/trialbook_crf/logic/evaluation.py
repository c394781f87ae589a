"""Running a form's logic over its answers. static/evaluation.js is the browser's twin."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from trialbook.sdk.logic import Expression, Scope, Value, parse, to_text
from trialbook_crf.design.model import Check, Node
from trialbook_crf.entries.records import Answers, Rows
from trialbook_crf.logic.surroundings import Surroundings
from trialbook_hookspecs import InvalidValue, Phrase

_BLANK = parse("blank")
REQUIRED = Phrase("This is required.")
UNPARSED = Phrase("The imported value does not fit this field.")
KEPT_HIDDEN = Phrase("Logic hides this field, but it holds a saved answer.")
KEPT_TYPED = Phrase("A rule calculates this field, but it holds a different, typed answer.")


@dataclass(frozen=True)
class Finding:
    path: str
    message: str
    hard: bool
    #: The fields that its check reads.
    reads: frozenset[str] = frozenset()


def is_blank(raw: Any) -> bool:
    return not raw.strip() if isinstance(raw, str) else raw is None or raw in ([], {})


class Evaluation:
    def __init__(
        self,
        surroundings: Surroundings,
        given: Answers,
        *,
        keeps_hidden: Callable[[str], bool] = lambda path: True,
        takes_default: Callable[[Node, Rows], bool] = lambda node, rows: False,
        calculates: bool = True,
        replaces_answers: bool = False,
        sent: Container[str] = (),
    ) -> None:
        self._around, self._form, self._given = surroundings, surroundings.form, given
        self._keeps_hidden, self._takes_default = keeps_hidden, takes_default
        self._calculates, self._replaces_answers, self._sent = calculates, replaces_answers, sent
        self._by_rule = set() if calculates else set(given.calculated)
        self._values = dict(given.values)
        self._missing, self._unparsed = dict(given.missing), dict(given.unparsed)
        self._state = Answers(self._values, self._missing, self._unparsed, retired=given.retired)
        self._shown: dict[str, bool] = {}
        self._settled: set[str] = set()
        self._misfits: list[Finding] = []
        #: Fields whose answer was dropped because logic hides or calculates them.
        self.erased: list[str] = []
        self.calculated: set[str] = set()

        # In dependency order, so that the lazy reads below never go deep.
        for node in self._form.order if given.calculated else self._form.governed:
            if node.holds_value:
                for rows in given.places(node):
                    self._settle(node, rows)
        hidden = frozenset(
            node.path(rows)
            for node in self._form.governed
            if node.can_hide
            for rows in given.places(node)
            if not self.is_shown(node, rows)
        )
        self.answers = Answers(
            self._values,
            self._missing,
            self._unparsed,
            hidden,
            calculated=frozenset(self._by_rule),
            retired=given.retired,
        )

    def scope(self, node: Node | None = None, rows: Rows = ()) -> Scope:
        return Scope(partial(self._read, node, rows), self._around.now)

    def is_shown(self, node: Node, rows: Rows) -> bool:
        if not node.can_hide:
            return True
        rows = rows[: len(node.within)]
        path = node.path(rows)
        if path not in self._shown:
            self._shown[path] = (
                (node.parent is None or self.is_shown(node.parent, rows))
                and all(self._holds(each, node, rows) for each in node.shown_if)
                and not self._any(node.hidden_if, node, rows)
            )
        return self._shown[path]

    def is_disabled(self, node: Node, rows: Rows) -> bool:
        return node.can_disable and (
            self._any(node.disabled_if, node, rows)
            or (node.parent is not None and self.is_disabled(node.parent, rows))
        )

    def calculation(self, node: Node, rows: Rows) -> Expression | None:
        # When no rule applies, a field that nobody can type into must not keep its last result.
        otherwise = (
            _BLANK if node.calculations and node.type and not node.type.typed_by_user else None
        )
        for when, value in node.calculations:
            if self._holds(when, node, rows):
                return value
        return otherwise

    def findings(self, *, complete: bool) -> Iterator[Finding]:
        yield from self._misfits
        values, hidden = self._values, self.answers.hidden
        for node, rows, path in self._fields():
            kind, is_given = node.type, path in values
            assert kind is not None
            if path in self._unparsed:
                yield Finding(path, UNPARSED, False)
            if path in hidden:
                if self.answers.has(path) and kind.typed_by_user:
                    yield Finding(path, KEPT_HIDDEN, False)
                continue
            is_faultless = complete and is_given
            if complete and node.required_if and self._lacks_answer(node, rows, path):
                is_faultless = False
                yield Finding(path, REQUIRED, True)
            elif complete and is_given and (why := kind.unfinished(values[path], node.spec)):
                is_faultless = False
                yield Finding(path, why, True)
            for check in node.checks:
                if (check.is_rule or is_given) and self._holds(check.fails, node, rows):
                    is_faultless = False
                    yield self._failure(path, check)
            if is_faultless:
                self._form.outcomes.remember_faultless(node, values[path])
        yield from self._row_counts(complete)
        for check in self._form.checks:
            if check.fails.holds(self.scope()):
                yield self._failure("", check)

    def _failure(self, path: str, check: Check) -> Finding:
        nodes = (self._form.targets[each.key].node for each in check.fails.references)
        return Finding(path, check.message, check.hard, frozenset(n.name for n in nodes if n))

    def _fields(self) -> list[tuple[Node, Rows, str]]:
        nodes = self._form.valued if self._unparsed else self._form.examined
        known, values = self._form.outcomes.faultless, self._values
        nodes = [
            node
            for node in nodes
            if type(value := values.get(node.name)) is not str or value not in known.get(node, ())
        ]
        if not self._form.repeating:
            return [(node, (), node.name) for node in nodes]
        return [(n, rows, n.path(rows)) for n in nodes for rows in self._given.places(n)]

    def _holds(self, condition: Expression, node: Node, rows: Rows) -> bool:
        known = self._form.outcomes[condition]
        if known is None or self._unparsed:
            return condition.holds(self.scope(node, rows))
        for each in known.governed:
            self._settle(each, ())
        values = tuple(map(self._values.get, known.names))
        try:
            return known.results[values]
        except (KeyError, TypeError):  # a list is no key
            result = condition.holds(self.scope(node, rows))
            self._form.outcomes.remember(known, values, result)
            return result

    def _any(self, conditions: list[Expression], node: Node, rows: Rows) -> bool:
        return bool(conditions) and any(self._holds(each, node, rows) for each in conditions)

    def _lacks_answer(self, node: Node, rows: Rows, path: str) -> bool:
        if path in self._values and node.type:
            is_lacking = not node.type.is_complete(self._values[path], node.spec)
        else:  # nobody can be asked to fill in what they cannot type into
            is_lacking = not self.answers.has(path) and not self.is_disabled(node, rows)
        return (
            is_lacking
            and not node.body.get("concealed")
            and self._any(node.required_if, node, rows)
        )

    def _row_counts(self, complete: bool) -> Iterator[Finding]:
        for node in self._form.repeating:
            for rows in self._given.places(node):
                path, limits = node.path(rows), node.repeat or {}
                count = len(self._values.get(path, ()))
                if count > limits["max"]:
                    yield Finding(
                        path, Phrase("At most {max} can be added.", max=limits["max"]), True
                    )
                elif complete and count < limits["min"] and self.is_shown(node, rows):
                    yield Finding(path, Phrase("Fill in at least {min}.", min=limits["min"]), True)

    def _read(self, reader: Node | None, rows: Rows, key: str) -> Value:
        if not self._around.is_own(key):
            return self._around.read(key)
        target = self._form.targets[key]
        node = target.node
        assert node is not None
        if not node.within:
            self._settle(node, ())
            return self._state.logic_value(node, node.name, target.part)
        # In the reader's own row it is one value; seen from outside, a list with one for each row.
        common = sum(
            a is b for a, b in zip(node.within, reader.within if reader else (), strict=False)
        )
        shared = rows[:common]
        values = []
        for place in self._given.places(node, shared):
            self._settle(node, place)
            values.append(self._state.logic_value(node, node.path(place), target.part))
        return values[0] if len(shared) == len(node.within) else values

    def _settle(self, node: Node, rows: Rows) -> None:
        path = node.path(rows)
        if path in self._settled or (node.is_inert and path not in self._given.calculated):
            return
        self._settled.add(path)
        assert node.type is not None
        is_hidden = node.type.typed_by_user and not self.is_shown(node, rows)
        value = self.calculation(node, rows) if self._calculates and not is_hidden else None
        # A rule's result goes with the rule, unless someone has now entered it as their own.
        if (
            self._calculates
            and path in self._given.calculated
            and (value or is_hidden or path not in self._sent)
        ):
            self._clear(path)
        if is_hidden:
            if self._state.has(path) and not self._keeps_hidden(path):
                self.erased.append(path)
                self._clear(path)
        elif value:
            self._calculate(node, path, value.evaluate(self.scope(node, rows)))
        elif not self._state.has(path) and self._takes_default(node, rows):
            if node.default_from:
                self._supply(
                    node, path, node.default_from.evaluate(self.scope(node, rows)), "default"
                )
            elif "default" in node.body:
                self._values[path] = node.type.parse(node.body["default"], node.spec)

    def _calculate(self, node: Node, path: str, result: Value) -> None:
        assert node.type is not None
        before = self._state.at(path)
        was_typed = node.type.typed_by_user and self._state.has(path)
        self.calculated.add(path)
        self._clear(path)
        self._supply(node, path, result, "calculation")
        if was_typed and self._state.at(path) == before:
            return
        if was_typed and not self._replaces_answers:
            self._clear(path)
            for by_path, kept in zip(
                (self._values, self._missing, self._unparsed), before, strict=True
            ):
                by_path.update({} if kept is None else {path: kept})
            self._misfits.append(Finding(path, KEPT_TYPED, False))
            return
        if was_typed:
            self.erased.append(path)
        if node.type.typed_by_user and path in self._values:
            self._by_rule.add(path)

    def _clear(self, path: str) -> None:
        for by_path in (self._values, self._missing, self._unparsed):
            by_path.pop(path, None)

    def _supply(self, node: Node, path: str, result: Value, origin: str) -> None:
        assert node.type is not None
        raw = list(_texts(result)) if isinstance(result, list) else to_text(result)
        if is_blank(raw):
            return
        if not node.type.typed_by_user:
            raw = to_text(result)
        elif isinstance(raw, str) and raw == self._around.now:
            raw = _clock_for(node, raw)
        try:
            self._values[path] = node.type.parse(raw, node.spec)
        except InvalidValue as error:
            message = Phrase(
                "The {origin} does not fit this field, which is left empty. {error}",
                origin=origin,
                error=error,
            )
            self._misfits.append(Finding(path, message, False))


def _texts(value: Value) -> Iterator[str]:
    """Of each value in a list, however deep, that is not blank. Zero is a value."""
    if isinstance(value, list):
        for each in value:
            yield from _texts(each)
    elif text := to_text(value):
        yield text


def _clock_for(node: Node, now: str) -> str:
    """now(), cut to what a date or time field holds."""
    end = 19 if node.spec.settings.get("seconds") else 16
    pieces = {"date": now[:10], "time": now[11:end], "datetime": now[:end]}
    return pieces.get(node.body["type"], now)


def flags_from(findings: Iterator[Finding] | list[Finding]) -> dict[str, list[str]]:
    flags: dict[str, list[str]] = {}
    for finding in findings:
        flags.setdefault(finding.path, []).append(finding.message)
    return flags
