"""Recognise the English formulas that several people say at once or in turn: greetings, votes and short answers."""

from collections.abc import Sequence

from rescorer.core.text.frequency import zipf

_FORMULA_WORDS = frozenset(
    """hello hi hey morning afternoon evening night day weekend week holiday holidays year christmas birthday welcome
    goodbye bye bye-bye thank thanks cheers congratulations happy merry good great nice lovely fine rest everyone
    everybody guys folks see meet talk later soon next tomorrow take care too very much
    aye nay yea yes yeah yep no nope present here abstain agree agreed second seconded moved motion vote favor favour
    opposed against approve approved amen swear okay ok right alright sure exactly absolutely course correct indeed
    true definitely totally cool perfect sense sounds works hear mhm mm-hmm uh-huh""".split()
)
FUNCTION_WORD = 6.0  # a Zipf frequency; "we", "will" and "have" lie above it
MIN_FORMULA_SHARE = 0.3


def has_formula(tokens: Sequence[str]) -> bool:
    return not _FORMULA_WORDS.isdisjoint(tokens)


def is_formulaic(tokens: Sequence[str]) -> bool:
    """Tell whether some tokens are formulas, with only function words between them."""
    others = [token for token in tokens if token not in _FORMULA_WORDS]
    has_formulas = len(tokens) - len(others) >= MIN_FORMULA_SHARE * len(tokens)
    return has_formulas and all(zipf(token) >= FUNCTION_WORD for token in others)
