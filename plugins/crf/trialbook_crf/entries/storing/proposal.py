"""What logic makes of the changes that were sent, and whether they can be stored."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from trialbook.sdk import Invalid, StudyContext
from trialbook_crf.design.model import Node
from trialbook_crf.entries.records import Answers, Entry, Rows
from trialbook_crf.entries.storing.changes import apply_changes, without_empty_rows
from trialbook_crf.logic.evaluation import Evaluation, Finding, flags_from
from trialbook_crf.logic.surroundings import Surroundings
from trialbook_hookspecs import Phrase, Problem


class WouldErase(Invalid):
    code = "would_erase"


class Proposal:
    def __init__(
        self,
        ctx: StudyContext,
        around: Surroundings,
        before: Entry,
        answers: Mapping[str, Any],
        codes: Mapping[str, Any],
        *,
        is_transfer: bool = False,
        keeps_hidden: bool = False,
    ) -> None:
        self._is_transfer, self._keeps_hidden = is_transfer, keeps_hidden or is_transfer
        self._around, self._stored, self._is_new = around, before.answers, before.id is None
        self._sent = {*answers, *codes}
        self._given, self._unreadable = apply_changes(ctx, before, around.form, answers, codes)
        self._typed = self._given.differences(self._stored) & self._sent
        self.result = self._evaluate(self._given)
        self._erased = list(self.result.erased)
        # Erasing can empty a row, and then what counted that row must be worked out again.
        while (
            around.form.repeating
            and (pruned := without_empty_rows(around.form, self.result.answers))
            != self.result.answers
        ):
            self.result = self._evaluate(pruned)
            self._erased += self.result.erased

    def accept(self, *, complete: bool, may_erase: bool) -> Answers:
        """The answers to store, or a refusal that lists every fault."""
        findings = list(self.result.findings(complete=complete))
        unreadable = {problem.where for problem in self._unreadable}
        problems = [*self._unreadable, *self._locked_changes()]
        problems += [
            Problem(each.path, each.message)
            for each in findings
            if each.hard and each.path not in unreadable and not self._is_inherited(each)
        ]
        if problems:
            raise Invalid(Phrase("Nothing was saved."), problems)
        if self._erased and not may_erase:
            raise WouldErase(
                Phrase(
                    "Logic now hides or calculates fields that hold answers. Saving would erase "
                    "those."
                ),
                [Problem(path, Phrase("This answer would be erased.")) for path in self._erased],
            )
        answers = self.result.answers
        return replace(answers, flags=flags_from(findings)) if findings else answers

    def _evaluate(self, given: Answers) -> Evaluation:
        return Evaluation(
            self._around,
            given,
            keeps_hidden=lambda path: (
                self._keeps_hidden or (path in self._stored.hidden and path not in self._typed)
            ),
            takes_default=self._is_first_asked,
            replaces_answers=True,
            sent=self._sent,
        )

    def _is_first_asked(self, node: Node, rows: Rows) -> bool:
        path, stored = node.path(rows), self._stored
        return (
            not self._is_transfer
            and path not in self._sent
            and (self._is_new or path in stored.hidden or rows not in stored.places(node))
        )

    @cached_property
    def _changed_fields(self) -> set[str]:
        return {path.rpartition(".")[2] for path in self.result.answers.differences(self._stored)}

    def _is_inherited(self, finding: Finding) -> bool:
        """A fault that the entry had already does not block the correction of something else."""
        return (
            finding.message in self._stored.flags.get(finding.path, ())
            and finding.path not in self._typed
            and self._changed_fields.isdisjoint(finding.reads)
        )

    @cached_property
    def _before(self) -> Evaluation:
        return Evaluation(self._around, self._stored, calculates=False)

    def _locked_changes(self) -> Iterator[Problem]:
        """Filling a field in and then disabling it is allowed, as it would be in two saves."""
        form, typed = self._around.form, self._typed - self.result.calculated
        for path in sorted(typed if form.repeating else typed & form.guarded):
            node, rows = form.node_at(path), tuple(path.split(".")[1::2])
            if node is None or node.name not in form.guarded:
                continue
            if path in self.result.answers.hidden and not self._given.has(path):
                continue
            if (
                self._is_transfer
                and node.type
                and node.type.typed_by_user
                and (node.body.get("read_only") or node.body.get("concealed"))
            ):
                continue
            disabled = self.result.is_disabled(node, rows) and self._before.is_disabled(node, rows)
            if disabled or node.body.get("concealed"):
                yield Problem(path, Phrase("This field cannot be changed."))
