"""Find where a sentence turns from given to new, which is at its first strong verb (Meteer and Iyer 1996)."""

import numpy as np

from rescorer.core.text.vocabulary import EOS

WEAK_VERBS = frozenset(
    """am is are was were be been being do does did have has had can could will would shall should may might must
    isn't aren't wasn't weren't don't doesn't didn't haven't hasn't hadn't can't couldn't won't wouldn't shouldn't
    i'm you're we're they're it's that's there's he's she's what's here's i've you've we've they've
    i'll you'll we'll they'll it'll i'd you'd we'd they'd""".split()
)
_STRONG_VERBS = frozenset(
    """add agree ask become begin believe bring build buy call change check choose come compare decide depend do
    explain feel figure find finish forget get give go happen hear help hope keep learn leave let listen live look
    lose love make meet move need pay pick play put read record remember run say see seem send set show sit sound
    speak spend start stay stop suppose take talk tell think train try turn understand use wait want watch wonder
    work write became began bought brought built came chose done felt forgot found gave given gone got gotten heard
    kept knew left lost made met paid ran said sat saw seen sent spent spoke taken thought told took tried tries
    goes understood went wrote written""".split()
)
_NOT_VERBS = frozenset(
    "thing something anything nothing everything during morning evening hundred indeed speed".split()
)
FUNCTION_WORDS = 100  # In any language, about this many of the most frequent words carry little information.
ENGLISH_SHARE = 0.03  # English has at least this share of weak verbs.
PIVOT_KINDS = 3
OTHER, WEAK, STRONG = range(PIVOT_KINDS)


def _is_strong(word: str) -> bool:
    inflected = len(word) > 4 and word.endswith(("ed", "ing")) and word not in _NOT_VERBS
    return inflected or word in _STRONG_VERBS or word.removesuffix("s") in _STRONG_VERBS


def pivot_kinds(words: list[str], counts: np.ndarray) -> np.ndarray:
    """Mark each word as OTHER, WEAK or STRONG. In text that is not English, all but the most frequent are strong."""
    kinds = np.array([WEAK if word in WEAK_VERBS else STRONG * _is_strong(word) for word in words], np.int32)
    if counts[kinds == WEAK].sum() < ENGLISH_SHARE * counts.sum():
        kinds[:] = STRONG
        kinds[np.argsort(-counts, kind="stable")[: min(FUNCTION_WORDS, int((counts > 0).sum()) // 3)]] = OTHER
        kinds[: EOS + 1] = OTHER
    return kinds


def after_pivot(kinds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Tell for each token whether it follows its sentence's first strong verb, or its last weak one if it has none."""
    index, never = np.arange(len(kinds)), len(kinds)
    strong = np.minimum.reduceat(np.where(kinds == STRONG, index, never), offsets[:-1])
    weak = np.maximum.reduceat(np.where(kinds == WEAK, index, -1), offsets[:-1])
    pivot = np.where(strong < never, strong, np.where(weak >= 0, weak, never))
    return index > np.repeat(pivot, np.diff(offsets))
