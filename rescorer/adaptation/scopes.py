"""Build the in-domain n-gram models of the three scopes (Tur and Stolcke 2007), and one for documents."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rescorer.adaptation.ngram_events import ORDER, Text
from rescorer.core.text.tokenise import is_anonymous
from rescorer.core.text.vocabulary import ABSENT
from rescorer.lm.components.protocol import ABSTAIN
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Table, ngram_path, path

SCOPES = ("all", "series", "speaker")
COLUMNS = (*SCOPES, "documents")
W1, W2, SPEAKER = range(3)
INCREMENTAL_STEPS = 8  # Older meetings are pooled into the first step.
INCREMENTAL_SHARE = 0.3  # Each step keeps at least this share of the model before it.


@dataclass
class Scopes:
    """Holds each scope as a weighted sum of tables: one for pooled updates, or one per meeting for incremental ones."""

    columns: dict[str, list[tuple[float, Table]]]
    speakers: dict[str | None, int]

    @classmethod
    def of(
        cls, texts: Sequence[Text], series: str | None, size: int, scopes: Sequence[str], incremental: bool
    ) -> "Scopes":
        meetings = [text for text in texts if text.entry.kind != "document" and len(text.word)]
        names = dict.fromkeys(name for text in meetings for name in text.speakers if not is_anonymous(name))
        speakers = {name: index for index, name in enumerate(names)}
        chosen = {
            "all": meetings,
            "series": [text for text in meetings if series and text.entry.series == series],
            "speaker": meetings if speakers else [],
            "documents": [text for text in texts if text.entry.kind == "document" and len(text.word)],
        }
        columns: dict[str, list[tuple[float, Table]]] = {}
        for name, group in chosen.items():
            if name == "series" and "all" in columns and len(group) == len(meetings):
                columns[name] = columns["all"]
            elif group and name in (*scopes, "documents"):
                steps = _steps(group) if incremental and name in ("all", "series") else [(1.0, group)]
                by_speaker = speakers if name == "speaker" else None
                columns[name] = [(share, _table(part, size, by_speaker)) for share, part in steps]
        return cls(columns, speakers if "speaker" in columns else {})

    def probs(self, history: np.ndarray, words: np.ndarray, speaker: str | None) -> np.ndarray:
        """Return the words' probabilities, with a column for each of COLUMNS."""
        factors = np.column_stack(
            [history[:, :SPEAKER], np.full(len(words), self.speakers.get(speaker, ABSENT), np.int32)]
        )
        probs = np.full((len(words), len(COLUMNS)), ABSTAIN)
        for k, name in enumerate(COLUMNS):
            if name == "series" and name in self.columns and self.columns[name] is self.columns.get("all"):
                probs[:, k] = probs[:, COLUMNS.index("all")]
            elif name in self.columns and (name != "speaker" or speaker in self.speakers):
                probs[:, k] = sum(share * table.probs(factors, words) for share, table in self.columns[name])
        return probs


def _steps(texts: list[Text]) -> list[tuple[float, list[Text]]]:
    """Interpolate each meeting into the model that the meetings before it made."""
    older = max(len(texts) - INCREMENTAL_STEPS + 1, 1)
    parts, shares, words = [texts[:older], *([text] for text in texts[older:])], np.zeros(0), 0
    for part in parts:
        added = sum(len(text.word) for text in part)
        words += added
        share = max(added / words, INCREMENTAL_SHARE)
        shares = np.append(shares * (1 - share), share)
    return list(zip(shares.tolist(), parts, strict=True))


def speaker_table(texts: Sequence[Text], speaker: str, size: int) -> Table:
    """Build a plain n-gram of one speaker's words, which an ARPA file can hold."""
    return _table([text.said_by(speaker) for text in texts if speaker in text.speakers], size, None)


def _table(texts: list[Text], size: int, speakers: dict[str | None, int] | None) -> Table:
    factors = np.concatenate([text.history for text in texts])
    words = np.concatenate([text.word for text in texts])
    weights = np.concatenate([text.event_weights for text in texts])
    graph = ngram_path(ORDER)
    if speakers is not None:
        ids = [
            np.array([speakers.get(name, ABSENT) for name in text.speakers], np.int32)[text.speaker] for text in texts
        ]
        factors, graph = (
            np.column_stack([factors, np.concatenate(ids)]),
            path((SPEAKER, W1, W2), (SPEAKER, W1), (SPEAKER,)),
        )
    return estimate(graph, factors, words, size, None if weights.min() == 1 else weights, listable=speakers is None)
