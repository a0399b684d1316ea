"""Read the other recognisers' output and who spoke when, and pair their meetings with the main input's."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from msgspec import structs

from rescorer.core import limits
from rescorer.core.errors import OnError, RescorerError, fail, log, quoted
from rescorer.core.records import Utterance, best_text, source_of
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, listed, read_recordings
from rescorer.io.jsonl import Packed, source_in
from rescorer.io.naming import names_of
from rescorer.io.recording import Recording

Also = Inputs | Iterable[Inputs] | Mapping[str, Inputs] | None
Audio = PathLike | Iterable[PathLike]


def read_with_secondary(
    inputs: Inputs,
    also: Also,
    options: ReadOptions | None,
    on_error: OnError = fail,
    speakers: Inputs | None = None,
    audio: Audio | None = None,
) -> list[Recording]:
    """Read the main input's meetings, each with the same meeting from the others, whose formats are detected."""
    inputs = listed(inputs)
    recordings = read_recordings(inputs, options, on_error=on_error)
    for recording in recordings:
        _split_by_source(recording)
        recording.mark_tracks()
    if speakers is not None:
        add_speakers(recordings, speakers, options, on_error)
    if audio is not None:
        from rescorer.api.audio_inputs import add_audio

        add_audio(recordings, audio)
    add_others(recordings, inputs, also, options, on_error)
    return recordings


def add_others(
    recordings: list[Recording], inputs: list, also: Also, options: ReadOptions | None, on_error: OnError = fail
) -> None:
    """Give each meeting the other recognisers' versions of it. The main `inputs` serve only to name them all apart."""
    given = _each_recogniser(also)
    if len(given) > limits.MAX_RECOGNISERS:
        raise RescorerError(f"{len(given)} other recognisers are over the limit of {limits.MAX_RECOGNISERS}")
    if not given:
        return
    options = options and replace(options, format=None)
    by_recogniser = [read_recordings(items, options, on_error=on_error) for _, items in given]
    main, *names = _names([(None, inputs), *given], [recordings, *by_recogniser])
    for recording in recordings:
        recording.source = recording.source or main
    for name, theirs in zip(names, by_recogniser, strict=True):
        _pair(recordings, theirs, name)


def _split_by_source(recording: Recording) -> None:
    """Split a stream's log by recogniser. A `source` with other speech than the main one's is just a field."""
    if not any(_source(record) for record in recording.records):
        return
    from rescorer.combination.screening import same_speech

    by_source: dict[str, Recording] = {}
    for record in recording.records:
        by_source.setdefault(_source(record) or "", Recording(recording.name, recording.series)).records.append(record)
    main = "" if "" in by_source else next(iter(by_source))
    said = {name: _texts(part) for name, part in by_source.items()} if len(by_source) > 1 else {}
    others = [name for name in said if name != main and same_speech(said[main], said[name])][: limits.MAX_RECOGNISERS]
    if others:
        moved = {id(record) for name in others for record in by_source[name].records}
        recording.records = [record for record in recording.records if id(record) not in moved]
        recording.source, recording.others = main, {name: by_source[name] for name in others}


def _source(record: Packed | Utterance) -> str | None:
    return source_in(record.json) if isinstance(record, Packed) else source_of(record)


def _texts(recording: Recording) -> list[str]:
    return [best_text(utterance) for utterance in recording.utterances(lambda _: None)]


def _each_recogniser(also: Also) -> list[tuple[str | None, list]]:
    if isinstance(also, Mapping) and not _is_record(also):
        return [(str(name), listed(items)) for name, items in also.items()]
    items = [] if also is None else listed(also)  # type: ignore[arg-type]
    if items and all(map(_is_record, items)):
        return [(None, items)]
    return [(None, listed(item)) for item in items]


def _is_record(item: object) -> bool:
    return (
        isinstance(item, Utterance)
        or isinstance(item, Mapping)
        and any(key in item for key in ("text", "hypotheses", "lattice", "event"))
    )


def _names(given: Sequence[tuple[str | None, list]], by_recogniser: Sequence[list[Recording]]) -> list[str]:
    """Name each input by the caller's name, the records' `source`, or its path. The main input may stay unnamed."""
    paths = {
        i: str(items[0]) for i, (_, items) in enumerate(given) if items and isinstance(items[0], str | os.PathLike)
    }
    from_paths = dict(zip(paths, names_of(list(paths.values())), strict=True))
    names: list[str] = []
    for place, ((name, _), recordings) in enumerate(zip(given, by_recogniser, strict=True)):
        first = next(recordings[0].replay(lambda _: None), None) if recordings else None
        name = name or first and source_of(first) or from_paths.get(place, "")
        names.append(f"{name or 'also'} {place}" if place and (not name or name in names) else name)
    return names


def _pair(ours: list[Recording], theirs: list[Recording], name: str) -> None:
    by_name = {recording.name: recording for recording in theirs}
    if len(ours) == len(theirs) == 1:
        by_name = {ours[0].name: theirs[0]}
    missing = [recording.name for recording in ours if recording.name not in by_name]
    if missing:
        log.warning(
            "%s has no output for %d of %d meetings, such as %s; it abstains there",
            quoted(name),
            len(missing),
            len(ours),
            quoted(missing[0]),
        )
    for recording in ours:
        if recording.name in by_name:
            recording.others[name] = by_name[recording.name]


def add_speakers(
    recordings: list[Recording], speakers: Inputs, options: ReadOptions | None, on_error: OnError = fail
) -> None:
    """Give each meeting its part of the file of speakers, whose format is detected."""
    errors: list[RescorerError] = []
    of_speakers = read_recordings(speakers, options and replace(options, format=None), "speakers", errors.append)
    for error in errors:
        on_error(error)
    by_name = {recording.name: recording for recording in of_speakers}
    if len(recordings) == len(of_speakers) == 1:
        by_name = {recordings[0].name: _renamed(of_speakers[0], recordings[0].name, on_error)}
    for recording in recordings:
        recording.speakers = by_name.get(recording.name)
    missing = [recording.name for recording in recordings if recording.speakers is None]
    if missing and not (errors and not of_speakers):
        message = "the file of speakers lacks %d of %d meetings, such as %s, which keep the speakers that they have"
        log.warning(message, len(missing), len(recordings), quoted(missing[0]))


def _renamed(recording: Recording, name: str, on_error: OnError) -> Recording:
    """Move a diariser's labels into the meeting, since its own name for the recording means nothing to a reader."""
    if recording.name == name:
        return recording
    records: list[Packed | Utterance] = [
        structs.replace(turn, meeting=name, speaker=turn.speaker and _rescoped(turn.speaker, recording.name, name))
        for turn in recording.utterances(on_error)
    ]
    return Recording(name, recording.series, records=records)


def _rescoped(speaker: str, old_meeting: str, meeting: str) -> str:
    label = speaker.removeprefix(f"{old_meeting}:")
    return speaker if label == speaker else f"{meeting}:{label}"
