"""Records from JSON or from a caller: decoding, limits, and repair of impossible times."""

import json
import math
import unicodedata
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import replace

from rescorer import limits
from rescorer.errors import RescorerError, log, quoted
from rescorer.records import Utterance

Event = Utterance | Mapping[str, Any]

_decoder = msgspec.json.Decoder(Utterance, strict=False)
_FIELDS = frozenset(Utterance.__struct_fields__) - {"extra"}


def decode(line: bytes | str) -> Utterance:
    """One JSON record. The strict decoder is the fast path; NaN and the user's own fields take the other."""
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
    if isinstance(value, Utterance):
        return value
    if not isinstance(value, Mapping):
        raise RescorerError(f"a record must be a JSON object, not {quoted(value)}")
    fields = {key: item for key, item in value.items() if key in _FIELDS}
    for key in ("id", "meeting", "series", "speaker"):
        if isinstance(fields.get(key), int | float):
            fields[key] = str(fields[key])
    if isinstance(fields.get("hypotheses"), list | tuple):
        fields["hypotheses"] = [{"text": h} if isinstance(h, str) else h for h in fields["hypotheses"]]
    fields["extra"] = {key: item for key, item in value.items() if key not in _FIELDS} or None
    try:
        record = msgspec.convert(fields, Utterance, strict=False)
        msgspec.json.encode(record)  # a lone surrogate would otherwise fail only when the result is written
    except (ValueError, TypeError, RecursionError) as error:
        raise RescorerError(f"bad record: {error}") from None
    return record


def encode(record: Utterance) -> bytes:
    if not record.extra:
        return msgspec.json.encode(record)
    return msgspec.json.encode({**record.extra, **msgspec.to_builtins(replace(record, extra=None))})


def usable(time: float | None) -> bool:
    return time is not None and abs(time) < limits.MAX_SECONDS


def checked(record: Utterance) -> Utterance:
    """Refuse a record past a limit. Return it with `start` and `end` either both usable or both absent."""
    if record.event == "end":
        return record
    if record.event == "clock":
        if not usable(record.time):
            raise RescorerError('a clock event needs a finite "time"')
        return record
    if record.text is None and record.hypotheses is None and record.lattice is None:
        raise RescorerError('a record needs "text", "hypotheses" or "lattice"')
    _check_size(record)
    if record.lattice is not None:
        from rescorer.topology import check_lattice

        check_lattice(record.lattice)
    if record.speaker and not unicodedata.is_normalized("NFC", record.speaker):
        record = replace(record, speaker=unicodedata.normalize("NFC", record.speaker))
    return _with_span(record)


def _check_size(record: Utterance) -> None:
    hypotheses = record.hypotheses or []
    if len(hypotheses) > limits.MAX_HYPOTHESES:
        raise RescorerError(f"{len(hypotheses)} hypotheses are over the limit of {limits.MAX_HYPOTHESES}")
    texts = [h.text for h in hypotheses] or [record.text or ""]
    limit = limits.MAX_HYPOTHESIS_WORDS if len(texts) > 1 else limits.MAX_TRANSCRIPT_WORDS
    if max(map(len, texts)) > limit or len(texts) * limit > 2 * limits.MAX_LIST_WORDS:  # else too short to matter
        from rescorer.text.normalise import count_words

        counts = [count_words(text) for text in texts]
        if max(counts) > limit:
            raise RescorerError(f"{max(counts)} words in one utterance are over the limit of {limit}")
        if sum(counts) > limits.MAX_LIST_WORDS:
            raise RescorerError(f"{sum(counts)} words in one list are over the limit of {limits.MAX_LIST_WORDS}")


def _with_span(record: Utterance) -> Utterance:
    start, end = record.start, record.end
    if start is not None and end is not None and -limits.MAX_SECONDS < start <= end < limits.MAX_SECONDS:
        return record
    given = [time for time in (start, end) if time is not None]
    if not all(map(usable, given)):
        log.warning("utterance %s: a time is not finite; ignoring it", quoted(record.id))
    elif len(given) == 2:
        log.warning("utterance %s ends before it starts; swapping the times", quoted(record.id))
    known = [time for time in given if usable(time)]
    if len(known) < 2:
        spans = record.hypotheses[0].times if record.hypotheses else record.times
        inner = record.lattice.times if record.lattice else [time for span in spans or [] for time in span]
        known += [time for time in inner or [] if usable(time)]
    if not known:
        return replace(record, start=None, end=None) if given else record
    return replace(record, start=min(known), end=max(known))


def check_latency(latency: float) -> float:
    if not (math.isfinite(latency) and latency >= 0):
        raise RescorerError(f"the latency must be zero or more seconds, not {latency}")
    return float(latency)
