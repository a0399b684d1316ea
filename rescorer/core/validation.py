"""Decode and check records and arguments from JSON or from a caller, and repair impossible times."""

import json
import math
import os
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import msgspec
from msgspec.structs import replace

from rescorer.core import limits
from rescorer.core.errors import RescorerError, expect, log, quoted
from rescorer.core.records import Utterance, best_text
from rescorer.core.text.tokenise import count_words

Event = Utterance | Mapping[str, Any]

LONG_UTTERANCE, SLOWEST_WORD = 120.0, 60.0  # Times that exceed both of these, in seconds, are probably milliseconds.

_BUILTINS: dict[type, Any] = {str: str.__str__, Integral: int, Real: float, Mapping: dict}
_decoder = msgspec.json.Decoder(Utterance, strict=False)
_FIELDS = frozenset(Utterance.__struct_fields__) - {"extra"}


def decode(line: bytes | str) -> Utterance:
    """Decode one JSON record. The strict decoder is quicker, but NaN and the user's own fields need the lenient one."""
    try:
        record = _decoder.decode(line)
        if record.extra is None:
            return record
    except (ValueError, RecursionError):
        pass
    try:
        return convert(json.loads(line))
    except json.JSONDecodeError as error:
        raise RescorerError(f"not valid JSON: {error.msg} at column {error.colno}") from None
    except (UnicodeError, RecursionError) as error:
        raise RescorerError(f"not valid JSON: {quoted(error)}") from None


def convert(value: Any) -> Utterance:
    """Convert a caller's record or dict to the types that `Utterance` declares."""
    if isinstance(value, Utterance):
        expect(value.extra, Mapping | None, "a record's extra", "a dict")
        return replace(_typed(replace(value, extra=None)), extra=value.extra)
    if not isinstance(value, Mapping):
        raise RescorerError(f"a record must be a JSON object, not {quoted(value)}")
    record = _typed({key: item for key, item in value.items() if key in _FIELDS})
    record.extra = {key: item for key, item in value.items() if key not in _FIELDS} or None
    if record.extra:
        encode(record)  # Without this check it would fail only when the result is written.
    return record


def _typed(given: Utterance | dict[str, Any]) -> Utterance:
    try:
        fields = msgspec.to_builtins(given, enc_hook=_builtin)
        for key in ("id", "meeting", "series", "speaker"):
            if isinstance(fields.get(key), int | float):
                fields[key] = str(fields[key])
        if isinstance(fields.get("hypotheses"), list | tuple):
            fields["hypotheses"] = [{"text": h} if isinstance(h, str) else h for h in fields["hypotheses"]]
        record = msgspec.convert(fields, Utterance, strict=False)
        _encoder.encode(record)  # Fails on a lone surrogate.
    except (ValueError, TypeError, RecursionError) as error:
        raise RescorerError(f"bad record: {error}") from None
    return record


def _builtin(value: Any) -> Any:
    """Convert numpy's numbers and arrays, tensors, and subclasses of Python's own types to plain values."""
    if hasattr(value, "tolist"):
        return value.tolist()
    for kind, builtin in _BUILTINS.items():
        if isinstance(value, kind):
            return builtin(value)
    raise TypeError(f"{type(value).__name__} is not a JSON value")


_encoder = msgspec.json.Encoder(enc_hook=_builtin)


def encode(record: Utterance) -> bytes:
    try:
        if record.extra is None:
            return _encoder.encode(record)
        return _encoder.encode({**record.extra, **msgspec.to_builtins(replace(record, extra=None), enc_hook=_builtin)})
    except (ValueError, TypeError, RecursionError) as error:
        raise RescorerError(f"bad record: {error}") from None


def usable(time: float | None) -> bool:
    return time is not None and abs(time) < limits.MAX_SECONDS


def checked(record: Utterance) -> Utterance:
    """Refuse a record past a limit. Return it with `start` and `end` either both usable or both absent."""
    if record.event == "end":
        return record
    if record.event == "clock":
        if not usable(record.time):
            raise RescorerError(f'a clock event needs a "time" in seconds, and this one {_unusable(record.time)}')
        return record
    if record.event == "speaker":
        return _checked_speaker_event(record)
    if record.text is None and record.hypotheses is None and record.lattice is None:
        raise RescorerError('a record needs "text", "hypotheses" or "lattice"')
    _check_size(record)
    if record.lattice is not None:
        from rescorer.core.topology import check_lattice

        check_lattice(record.lattice)
    if record.speaker and (name := _tidied(record.speaker)) != record.speaker:
        record = replace(record, speaker=name or None)
    return _with_span(record)


def _checked_speaker_event(record: Utterance) -> Utterance:
    start = record.time if record.start is None else record.start
    if start is None or not usable(start):
        raise RescorerError(f'a speaker event needs a "time" or a "start" in seconds, and this one {_unusable(start)}')
    if record.end is not None and not (usable(record.end) and start <= record.end):
        raise RescorerError('a speaker event\'s "end" must be a time after its start')
    return replace(record, speaker=_tidied(record.speaker or "") or None)


@lru_cache(maxsize=1 << 10)
def _tidied(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip()


def _unusable(time: float | None) -> str:
    if time is None:
        return "has none"
    if not math.isfinite(time):
        return "is not finite"
    return f"is past the limit of {limits.MAX_SECONDS:g} seconds (is it in milliseconds?)"


def named(record: Utterance) -> str:
    """Describe a record for an error message."""
    return "an utterance" if record.id is None else f"utterance {quoted(record.id)}"


def _check_pace(record: Utterance, seconds: float) -> None:
    words = count_words(best_text(record))
    if words and seconds / words > SLOWEST_WORD:
        log.warning("%s: %d words last %.0f s; are the times in milliseconds?", named(record), words, seconds)


def _check_size(record: Utterance) -> None:
    hypotheses = record.hypotheses or []
    if len(hypotheses) > limits.MAX_HYPOTHESES:
        raise RescorerError(f"{len(hypotheses)} hypotheses are over the limit of {limits.MAX_HYPOTHESES}")
    texts = [h.text for h in hypotheses] or [record.text or ""]
    limit = limits.MAX_HYPOTHESIS_WORDS if len(texts) > 1 else limits.MAX_TRANSCRIPT_WORDS
    # Shorter texts cannot exceed a limit.
    if max(map(len, texts)) > limit or len(texts) * limit > 2 * limits.MAX_LIST_WORDS:
        counts = [count_words(text) for text in texts]
        if max(counts) > limit:
            raise RescorerError(f"{max(counts)} words in one utterance are over the limit of {limit}")
        if sum(counts) > limits.MAX_LIST_WORDS:
            raise RescorerError(f"{sum(counts)} words in one list are over the limit of {limits.MAX_LIST_WORDS}")


def _with_span(record: Utterance) -> Utterance:
    start, end = record.start, record.end
    if start is not None and end is not None and -limits.MAX_SECONDS < start <= end < limits.MAX_SECONDS:
        if end - start > LONG_UTTERANCE:
            _check_pace(record, end - start)
        return record
    given = [time for time in (start, end) if time is not None]
    if unusable := [time for time in given if not usable(time)]:
        log.warning("%s: a time %s; ignoring it", named(record), _unusable(unusable[0]))
    elif len(given) == 2:
        log.warning("%s ends before it starts; swapping the times", named(record))
    known = [time for time in given if usable(time)]
    if len(known) < 2:
        spans = record.hypotheses[0].times if record.hypotheses else record.times
        inner = record.lattice.times if record.lattice else [time for span in spans or [] for time in span]
        known += [time for time in inner or [] if usable(time)]
    if not known:
        return replace(record, start=None, end=None) if given else record
    return replace(record, start=min(known), end=max(known))


def number(value: Any, name: str) -> float:
    expect(value, Real, name, "a number")
    return float(value)


def whole_number(value: Any, name: str) -> int:
    if not number(value, name).is_integer():
        raise RescorerError(f"{name} must be a whole number, not {value}")
    return int(value)


def names(value: Any, name: str) -> tuple[str, ...]:
    """Accept one name or several, and return them all."""
    expect(value, Iterable, name, "a string or a list of them")
    given = (value,) if isinstance(value, str) else tuple(value)
    for item in given:
        expect(item, str, name, "a string or a list of them")
    return given


def path(value: Any, name: str) -> str:
    expect(value, str | os.PathLike, name, "named by a path")
    if "\0" in (text := os.fsdecode(value)):
        raise RescorerError(f"{quoted(text)} is not a path")
    return text


def check_latency(latency: float) -> float:
    if not (math.isfinite(number(latency, "the latency")) and latency >= 0):
        raise RescorerError(f"the latency must be zero or more seconds, not {latency}")
    return float(latency)
