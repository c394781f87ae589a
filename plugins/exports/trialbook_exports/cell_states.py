"""Telling an answer from the four things that may stand in its place."""

from trialbook_hookspecs import Cell, Choice, Column, Hidden, Missing, Unparsed

STATES = (
    Choice("answered", "Answered"),
    Choice("not_answered", "Not answered"),
    Choice("hidden", "Not asked: hidden by logic, or not in that version of the form"),
    Choice("missing", "A missing-data code, which follows a colon"),
    Choice("unparsed", "Imported text that does not fit the type, which follows a colon"),
)


def state_and_text(cell: Cell) -> tuple[str, str]:
    match cell:
        case str():
            return "answered", cell
        case None:
            return "not_answered", ""
        case Hidden():
            return "hidden", ""
        case Missing(code):
            return "missing", code
        case Unparsed(text):
            return "unparsed", text
    raise TypeError(f"A dataset's cell cannot be a {type(cell).__name__}.")


def needs_state(cell: Cell) -> bool:
    """Whether "text is an answer, and a blank is not answered" would misread this cell."""
    return cell is not None and not (isinstance(cell, str) and cell)


def answers_and_others(cells: set[Cell]) -> tuple[list[str], set[Cell]]:
    """The texts that are not empty, and the rest."""
    answers = [cell for cell in cells if isinstance(cell, str) and cell]
    return answers, cells.difference(answers) if len(answers) < len(cells) else set()


def value_and_state(cell: Cell, *, inline_codes: bool) -> tuple[str, str]:
    """The cells of a column and of its state column."""
    state, text = state_and_text(cell)
    if isinstance(cell, Missing | Unparsed):
        return text if inline_codes else "", f"{state}:{text}"
    return text, state


def state_column(name: str, label: str) -> Column:
    # No field's name has a dot, so this cannot be taken for one.
    return Column(f"{name}.state", f"State of: {label}", choices=STATES)
