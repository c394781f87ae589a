"""What describes an item and a test. A design needs only these, and so does without numpy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

MODELS = ("2PL", "3PL", "GRM", "GPCM")
#: Of the generator that draws among the best items.
MODULUS = 2**31 - 1


@dataclass(frozen=True)
class Parameters:
    model: str
    a: float
    #: The difficulty, or GRM thresholds, or GPCM steps.
    b: tuple[float, ...]
    c: float = 0.0
    area: str = ""


@dataclass(frozen=True)
class Rules:
    """The defaults are PROMIS's for adults."""

    method: str = "EAP"
    min_items: int = 4
    max_items: int = 12
    se: float = 0.3
    #: 0 turns it off.
    se_change: float = 0.0
    #: The share of the test for each content area. Empty for no balancing.
    shares: Mapping[str, float] = field(default_factory=dict)
    #: The item is drawn from this many of the best.
    choose_among: int = 1
    #: A fixed form's items, in order. The rules above, but for the method, then do not apply.
    fixed: Sequence[int] = ()
    is_summed: bool = False
