"""Each task's settings, wording and scores. Its timeline is in static/tasks/."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from marshmallow import Schema, fields, validate

from trialbook.sdk import one_of
from trialbook_assessments.builtin import scorers
from trialbook_assessments.tasks import Score, Scorer, Task
from trialbook_hookspecs import Phrase


def _number(label: str, default: int, least: int, most: int) -> fields.Integer:
    allowed = validate.Range(least, most, error=Phrase("Give a number from {min} to {max}."))
    return fields.Integer(load_default=default, validate=allowed, metadata={"label": label})


def _paced(trials: int, practice: int, **more: fields.Field[Any]) -> dict[str, fields.Field[Any]]:
    return {
        "trials": _number(Phrase("Trials"), trials, 4, 1000),
        "practice": _number(Phrase("Practice trials"), practice, 0, 100),
        **more,
    }


def _limited(trials: int, practice: int, gap: int = 700) -> dict[str, fields.Field[Any]]:
    return _paced(
        trials,
        practice,
        gap_ms=_number(Phrase("Shortest wait before each, in ms"), gap, 100, 5000),
        limit_ms=_number(Phrase("Time to respond, in ms"), 2500, 500, 10_000),
    )


def _streamed(trials: int, practice: int, pace: int) -> dict[str, fields.Field[Any]]:
    return _paced(
        trials,
        practice,
        show_ms=_number(Phrase("Time on show, in ms"), 500, 50, 5000),
        limit_ms=_number(Phrase("Time from one to the next, in ms"), pace, 500, 10_000),
    )


def _spanned() -> dict[str, fields.Field[Any]]:
    directions = {"forward": Phrase("Forward"), "backward": Phrase("Backward")}
    return {
        "direction": one_of(Phrase("Direction"), directions, load_default="forward"),
        "practice": _number(Phrase("Practice trials"), 2, 0, 10),
        "longest": _number(Phrase("Longest sequence"), 9, 3, 9),
        "pace_ms": _number(Phrase("Time from one to the next, in ms"), 1000, 200, 3000),
    }


_SPEED = (
    Score("median_rt", Phrase("Median response time"), "ms", True),
    Score("mean_rt", Phrase("Mean response time"), "ms", True),
    Score("cv_rt", Phrase("Coefficient of variation"), "", True),
)
_ACCURACY = Score("accuracy", Phrase("Accuracy"), "%")
_COMMISSIONS = Score("commissions", Phrase("Commissions"), "", True)
_TIMED = (*_SPEED, _ACCURACY, Score("omissions", Phrase("Omissions"), "", True), _COMMISSIONS)
_DETECTION = (Score("d_prime", Phrase("d-prime")), *_TIMED)
_CONFLICT = (
    Score("interference", Phrase("Interference"), "ms", True),
    Score("accuracy_cost", Phrase("Interference in accuracy"), "%", True),
    Score("congruent_rt", Phrase("Mean time, congruent"), "ms", True),
    Score("incongruent_rt", Phrase("Mean time, incongruent"), "ms", True),
    *_TIMED,
)
_SPAN = (Score("span", Phrase("Span")), Score("correct", Phrase("Correct sequences")))
_TRAILS = (
    Score("time_b", Phrase("Time for part B"), "s", True),
    Score("time_a", Phrase("Time for part A"), "s", True),
    Score("b_minus_a", Phrase("B minus A"), "s", True),
    Score("b_over_a", Phrase("B divided by A"), "", True),
    Score("errors_a", Phrase("Errors in part A"), "", True),
    Score("errors_b", Phrase("Errors in part B"), "", True),
)
_WORDS = {
    "start": Phrase("Begin"),
    "practice": Phrase("First, some practice. It does not count."),
    "test": Phrase("Now the real task. You will no longer be told how you did."),
    "correct": Phrase("That is right"),
    "wrong": Phrase("Not quite"),
    "slow": Phrase("Too slow"),
}
_SIDES = {
    "left": Phrase("Left side"),
    "right": Phrase("Right side"),
    "keys": Phrase("On a keyboard, use the left and right arrow keys."),
}
_SPACE = Phrase("On a keyboard, press the space bar.")
_RECALL = {
    "watch": Phrase("Watch"),
    "recall": Phrase("Your turn"),
    "undo": Phrase("Undo"),
    "done": Phrase("Done"),
}
_ARROWS = Phrase("On a keyboard, move with the arrow keys or Tab, and choose with the space bar.")


def _task(
    name: str,
    label: str,
    domain: str,
    minutes: int,
    scorer: Scorer,
    scores: Sequence[Score],
    settings: dict[str, fields.Field[Any]],
    **words: str,
) -> Task:
    return Task(
        name,
        label,
        scores,
        {1: scorer},
        module=f"assessments/tasks/{name}.js",
        browser_scorer="assessments/scorers.js",
        settings=Schema.from_dict(settings, name=name),
        words=_WORDS | words,
        flags=scorers.FLAGS,
        description=words["how"],
        domain=domain,
        minutes=minutes,
        has_free_text=False,
    )


TASKS = [
    _task(
        "simple_rt",
        Phrase("Simple reaction time"),
        "speed",
        2,
        scorers.reaction,
        _TIMED,
        _limited(30, 4, gap=1000),
        how=Phrase("Tap the button as soon as the blue circle appears. Do not tap before it does."),
        keys=_SPACE,
        go=Phrase("Now"),
        early=Phrase("Too early"),
    ),
    _task(
        "choice_rt",
        Phrase("Choice reaction time"),
        "speed",
        2,
        partial(scorers.reaction, options=2),
        _TIMED,
        _limited(40, 6),
        how=Phrase(
            "A blue circle appears in the left or the right box. Tap the button on that side, as "
            "fast as you can."
        ),
        **_SIDES,
    ),
    _task(
        "go_no_go",
        Phrase("Go/no-go"),
        "attention",
        3,
        scorers.detection,
        _DETECTION,
        _streamed(100, 8, 1300),
        how=Phrase(
            "Shapes appear one after another. Tap the button quickly for each circle. For a "
            "square, do nothing."
        ),
        keys=_SPACE,
        go=Phrase("Circle"),
    ),
    _task(
        "flanker",
        Phrase("Flanker"),
        "executive",
        3,
        partial(scorers.conflict, options=2),
        _CONFLICT,
        _limited(64, 8),
        how=Phrase(
            "Five arrows appear. Which way does the middle one point? Ignore the others, and be "
            "quick and careful."
        ),
        **_SIDES,
    ),
    _task(
        "stroop",
        Phrase("Stroop"),
        "executive",
        3,
        partial(scorers.conflict, options=4),
        _CONFLICT,
        _limited(72, 8),
        how=Phrase(
            "A word appears in colour. Choose the colour of its letters, whatever the word says. "
            "Be quick and careful."
        ),
        keys=Phrase("On a keyboard, use the keys 1 to 4, in the order of the buttons."),
        red=Phrase("Red"),
        green=Phrase("Green"),
        blue=Phrase("Blue"),
        yellow=Phrase("Yellow"),
    ),
    _task(
        "n_back",
        Phrase("N-back"),
        "working_memory",
        4,
        scorers.detection,
        _DETECTION,
        {"back": _number(Phrase("How many back"), 2, 1, 3), **_streamed(60, 10, 2500)},
        how=Phrase(
            "Letters appear one after another. Tap the button when a letter is a match, and "
            "otherwise do nothing."
        ),
        back_1=Phrase(
            "A match is the same as the letter just before it, like the second K in K, K."
        ),
        back_2=Phrase(
            "A match is the same as the letter two before it, like the second K in K, M, K."
        ),
        back_3=Phrase(
            "A match is the same as the letter three before it, like the second K in K, M, R, K."
        ),
        keys=_SPACE,
        go=Phrase("Match"),
    ),
    _task(
        "digit_span",
        Phrase("Digit span"),
        "working_memory",
        4,
        scorers.span,
        _SPAN,
        _spanned(),
        how=Phrase(
            "Digits appear one at a time. Remember them without writing them down. The lists get "
            "longer."
        ),
        forward=Phrase("Then give them in the same order."),
        backward=Phrase("Then give them in reverse order, the last one first."),
        keys=Phrase("On a keyboard, type the digits and press Enter."),
        **_RECALL,
    ),
    _task(
        "corsi",
        Phrase("Corsi blocks"),
        "working_memory",
        4,
        scorers.span,
        _SPAN,
        _spanned(),
        how=Phrase("Blocks light up one at a time. Remember which. The sequences get longer."),
        forward=Phrase("Then give them in the same order."),
        backward=Phrase("Then give them in reverse order, the last one first."),
        keys=_ARROWS,
        block=Phrase("Block"),
        **_RECALL,
    ),
    _task(
        "trails",
        Phrase("Trail making A and B"),
        "executive",
        4,
        scorers.trails,
        _TRAILS,
        {
            "circles": _number(Phrase("Circles"), 25, 6, 25),
            "practice": _number(Phrase("Circles in the practice"), 6, 0, 12),
            "limit_seconds": _number(Phrase("Time for each part, in seconds"), 300, 5, 900),
        },
        how=Phrase("Tap the circles in order, as fast as you can: 1, 2, 3 and so on."),
        how_b=Phrase(
            "Now go back and forth between numbers and letters: 1, A, 2, B, 3, C and so on."
        ),
        test=Phrase("Now the real task."),
        letters=Phrase("A B C D E F G H I J K L"),
        keys=_ARROWS,
    ),
    _task(
        "symbol_digit",
        Phrase("Symbol-digit matching"),
        "speed",
        3,
        scorers.substitution,
        (Score("correct", Phrase("Correct matches")), *_SPEED, _ACCURACY, _COMMISSIONS),
        {
            "seconds": _number(Phrase("Length, in seconds"), 90, 5, 600),
            "practice": _number(Phrase("Practice trials"), 6, 0, 50),
        },
        how=Phrase(
            "The table pairs each symbol with a digit. Give the digit for the large symbol. Do as "
            "many as you can until the time is up."
        ),
        keys=Phrase("On a keyboard, type the digit."),
    ),
]
