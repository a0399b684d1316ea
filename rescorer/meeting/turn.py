"""An utterance inside a meeting, and the context that its words are predicted from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rescorer.core.records import Seconds, Utterance
from rescorer.core.text.vocabulary import Lexicon

# Columns of `Context.words`, a row for each word on the timeline. The first two are also those of any array of spans.
WIDTH = 6
START, END, TOKEN, SPEAKER, FINAL, SERIAL = range(WIDTH)


@dataclass(slots=True, weakref_slot=True, eq=False)
class Turn:
    """`text`, `tokens`, `spans` and `weights` hold the decoder's choice until the turn is decided, and then ours."""

    utterance: Utterance
    serial: int
    speaker: int  # numbered within the meeting
    start: Seconds  # made up from the order of turns when the utterance has no times
    end: Seconds
    text: str = ""
    tokens: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    spans: np.ndarray = field(default_factory=lambda: np.zeros((0, 2)))
    weights: np.ndarray | None = None  # how sure each token is
    first_pass: Any = None  # the listener's own reading of the utterance


@dataclass(slots=True, eq=False)
class Context:
    """A snapshot: later events do not change it. Readers must still cut `words` by time."""

    turn: Turn
    lexicon: Lexicon
    words: np.ndarray  # every speaker's words around the turn, by start time
    history: np.ndarray  # decided tokens that started before the turn, or in a second pass all; see `History`
    history_values: np.ndarray
    position: int  # of this turn in the history
    previous: Turn | None  # the latest decided turn whose words all started before this one
    nearby: Sequence[Turn] = ()  # the next few undecided and partial turns; in a second pass, those that follow
