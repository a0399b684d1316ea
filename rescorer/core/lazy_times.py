"""Decode records whose hypotheses keep their word times as JSON until they are needed.

Times are most of an N-best file, and most hypotheses lose before anybody looks at their times.
"""

import math

import msgspec

from rescorer.core.records import Hypothesis, TimeSpan, Utterance


class _Hypothesis(Hypothesis, gc=False):
    times: msgspec.Raw = msgspec.Raw(b"null")  # type: ignore[assignment]


class _Utterance(Utterance, kw_only=True, forbid_unknown_fields=True):
    hypotheses: list[_Hypothesis] | None = None  # type: ignore[assignment]


_record = msgspec.json.Decoder(_Utterance, strict=False)
_times = msgspec.json.Decoder(list[TimeSpan] | None, strict=False)
_fields = msgspec.structs.asdict


def decode_lazily(line: bytes) -> Utterance | None:
    """Decode one record, or return None if it needs the full decoder."""
    try:
        record = _record.decode(line)
    except (ValueError, RecursionError):
        return None
    return Utterance(**_fields(record)) if record.extra is None else None


def times_of(hypothesis: Hypothesis) -> list[TimeSpan] | None:
    times = hypothesis.times
    if not isinstance(times, msgspec.Raw):
        return times
    try:
        return _times.decode(times)
    except ValueError:
        return [(math.nan, math.nan)]  # Like any other impossible time.
