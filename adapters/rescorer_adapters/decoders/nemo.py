"""Read NeMo's manifests, in which `pred_text` is what was recognised and `text` is what was said."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from rescorer.core.errors import RescorerError
from rescorer.core.records import Hypothesis, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, listed, transcript


def _recognised(line: dict[str, Any]) -> str | None:
    """Find the recognised text, whose key may end in the model's name."""
    return next((text for key, text in line.items() if key.startswith("pred_text")), None)


def _is_theirs(line: dict[str, Any]) -> bool:
    return _recognised(line) is not None or line.keys() >= {"audio_filepath", "offset", "text"}


def _recording_names(source: Source) -> dict[str, str]:
    """Name each audio file by its stem. Where several have the same stem, their folders are part of their names."""
    by_stem: defaultdict[str, set[str]] = defaultdict(set)
    with suppress(RescorerError):  # Reading the lines reports this.
        for _, line in source.json_values():
            if isinstance(line, dict) and isinstance(path := line.get("audio_filepath"), str):
                by_stem[PurePath(path).stem].add(path)
    names: dict[str, str] = {}
    for stem, paths in by_stem.items():
        short = {path: f"{PurePath(path).parent.name}/{stem}" for path in paths}
        are_distinct = len(set(short.values())) == len(paths)
        names |= {path: stem if len(paths) == 1 else short[path] if are_distinct else path for path in paths}
    return names


def _utterances(
    line: dict[str, Any], reading: Reading, names: dict[str, str], seen: Counter[str]
) -> Iterator[Utterance]:
    audio = names[line["audio_filepath"]] if line.get("audio_filepath") else None
    offset, duration = fields.moment(line.get("offset")), fields.moment(line.get("duration"))
    who: dict[str, Any] = {"speaker": fields.made_up(line.get("speaker", line.get("speaker_id")))}
    if audio:
        seen[audio] += 1
        who["id"] = (
            f"{audio}-{offset:.2f}" if offset is not None else audio + (f"-{seen[audio]}" if seen[audio] > 1 else "")
        )
    if offset is not None:
        who |= {"meeting": audio, "start": offset, "end": None if duration is None else offset + duration}
    text = _recognised(line)
    if reading.wanted == "references" and "text" not in line:
        raise RescorerError('the line has no reference, which would be its "text"')
    if text is None or not reading.recognised and "text" in line:
        yield Utterance(text=" ".join(line["text"].split()), **who)
    elif line.get("beams"):
        yield listed([Hypothesis(words, score=fields.number(score)) for words, score in line["beams"]], **who)
    elif fields.has_objects(line.get("word"), "word", "start", "end"):
        shift = offset or 0.0
        pieces = [
            Word(w["word"], fields.number(w["start"]) + shift, fields.number(w["end"]) + shift) for w in line["word"]
        ]
        yield transcript(written_words(text, pieces), **{"meeting": audio} | who)
    else:
        yield Utterance(text=" ".join(text.split()), **who)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    seen: Counter[str] = Counter()
    names = _recording_names(source)
    return fields.each_json(source, lambda line: _utterances(line, reading, names, seen))


FORMAT = Format("nemo", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=6)
