"""Erase meetings and speakers, under any spelling of their names, and report what went and what stays."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from rescorer.adaptation.attribution import without_words_of
from rescorer.adaptation.placement import entries_named
from rescorer.adaptation.store import Entry, Line, Store
from rescorer.adaptation.stored_candidates import StoredCandidates
from rescorer.core.errors import RescorerError, counted, log, quoted


def _key(name: str | None) -> str:
    """Fold a name so that case and spacing do not matter. CTM and STM write a space as an underscore."""
    return "".join(_words(name))


def _words(name: str | None) -> list[str]:
    return unicodedata.normalize("NFKC", name or "").casefold().replace("_", " ").split()


def _speaker_keys(entry: Entry, line: Line) -> set[str]:
    """List the names of a line's speaker. A diariser's label may be given without its meeting's name as a prefix."""
    return {_key(line.speaker), _key((line.speaker or "").removeprefix(f"{entry.name}:"))} - {""}


def forget(store: Store, meetings: Sequence[str], speakers: Sequence[str]) -> None:
    """Erase meetings or speakers, or those speakers in those meetings.

    An unknown name raises after the rest is erased.
    """
    meeting_keys, speaker_keys = set(map(_key, meetings)), set(map(_key, speakers))

    def is_meant(entry: Entry, line: Line) -> bool:
        in_meeting = not meetings or _key(entry.name) in meeting_keys
        own = _speaker_keys(entry, line) if meetings else {_key(line.speaker)} - {""}
        return in_meeting and (not speakers or not speaker_keys.isdisjoint(own))

    removed: list[tuple[Entry, Line]] = []

    def rest_of(entry: Entry, candidates: bytes | None) -> list[Line] | None:
        lines = entry.lines()
        meant = [line for line in lines if is_meant(entry, line)]
        # A correction may have left out all that somebody said, which the candidates still hold.
        recognised = [line for line in _recognised_lines(candidates) if is_meant(entry, line)] if speakers else []
        if not meant and not recognised:
            return None
        removed.extend((entry, line) for line in meant or recognised)
        texts = [text for line in (*meant, *recognised) for text in (line.text, line.recognised)]
        return without_words_of(texts, [line for line in lines if not is_meant(entry, line)])

    store.forget(rest_of)
    _log_erased(removed, by_speaker=bool(speakers))
    _log_remaining(store.entries(), meetings, speakers)
    found = {key for entry, line in removed for key in (_key(entry.name), *_speaker_keys(entry, line))}
    if missing := [name for name in (*speakers, *meetings) if _key(name) not in found]:
        both = " in " if speakers and meetings and not removed else " or "
        raise RescorerError(f"{store.folder}: the memory holds nothing of {both.join(map(quoted, missing))}")


def _recognised_lines(candidates: bytes | None) -> list[Line]:
    utterances = StoredCandidates.unpacked(candidates).utterances if candidates else []
    return [Line(utterance.text, utterance.speaker) for utterance in utterances]


def _log_erased(removed: list[tuple[Entry, Line]], by_speaker: bool) -> None:
    words: Counter[str] = Counter()
    places: dict[str, set[str]] = {}
    for entry, line in removed:
        name = line.speaker or "" if by_speaker else entry.name
        words[name] += len(line.text.split())
        places.setdefault(name, set()).add(entry.name)
    for name, count in words.items():
        where = f" in {counted(len(places[name]), 'meeting')}" * by_speaker
        log.info("%s", f"erased {count} words of {quoted(name)}{where}")


def _log_remaining(entries: list[Entry], meetings: Sequence[str], speakers: Sequence[str]) -> None:
    if not speakers:
        stored = {entry.name: entry for entry in entries}
        alike = {entry.name for name in meetings for entry in entries_named(stored, name)}
    else:
        asked = [set(_words(name)) for name in speakers]
        lines = (line for entry in entries if not meetings or entry.name in meetings for line in entry.lines())
        names = {line.speaker: set(_words(line.speaker)) for line in lines if line.speaker}
        alike = {name for name, own in names.items() if any(own <= words or words <= own for words in asked)}
    if alike:
        log.warning("%s", f"these have similar names, and stay: {', '.join(map(quoted, sorted(alike)))}")
