"""Names that never collide, even where case is ignored."""

from collections.abc import Iterable, Sequence


def unique_names(wanted: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """The first to want a name keeps it. Later ones get a number that gives nobody's name."""
    given = {name.casefold() for name in reserved}
    spoken_for = given | {name.casefold() for name in wanted}
    names = []
    for name in wanted:
        if name.casefold() in given:
            number = 2
            while f"{name}_{number}".casefold() in spoken_for:
                number += 1
            name = f"{name}_{number}"
            spoken_for.add(name.casefold())
        given.add(name.casefold())
        names.append(name)
    return names
