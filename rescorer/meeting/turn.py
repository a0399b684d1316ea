"""Define an utterance inside a meeting, and the context that its words are predicted from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.core.records import Seconds, Utterance
from rescorer.core.text.vocabulary import Lexicon

# The columns of `Context.words`, which has a row for each word on the timeline. The first two are also
# the columns of any array of time spans.
WIDTH = 6
START, END, TOKEN, SPEAKER, FINAL, SERIAL = range(WIDTH)
_NO_TOKENS, _NO_SPANS = np.zeros(0, np.int32), np.zeros((0, 2))


@dataclass(slots=True, weakref_slot=True, eq=False)
class Turn:
    """Holds one utterance. Its text, tokens, times and weights are the decoder's until it is decided, and then ours."""

    utterance: Utterance
    serial: int
    speaker: int  # Speakers are numbered within the meeting.
    start: Seconds  # If the utterance has no times, this is estimated from the order of turns.
    end: Seconds
    text: str = ""
    tokens: np.ndarray = field(default_factory=lambda: _NO_TOKENS)
    spans: np.ndarray = field(default_factory=lambda: _NO_SPANS)
    weights: np.ndarray | None = None
    first_pass: Any = None  # The turn handler keeps its own reading of the utterance here, until it is decided.


@dataclass(slots=True, eq=False)
class Context:
    """Holds a snapshot of the meeting, which later events do not change. Models must still cut `words` by time."""

    turn: Turn
    lexicon: Lexicon
    words: np.ndarray  # Every speaker's words around the turn, by start time.
    history: np.ndarray  # The decided tokens that started before the turn, or all of them in a second pass.
    history_values: np.ndarray
    position: int
    previous: Turn | None  # The latest decided turn whose words all started before this one.
    # The next few undecided and partial turns, or in a second pass the turns that follow.
    nearby: Sequence[Turn] = ()
