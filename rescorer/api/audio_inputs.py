"""Find the recordings that a caller names, and pair them with the meetings."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from rescorer.audio.reading import check_local, duration_of
from rescorer.audio.whisper import require_extra
from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.io.folders import PathLike
from rescorer.io.recording import Recording
from rescorer.io.signatures import MEDIA_SUFFIXES

Tracks = tuple[Path, ...]


def audio_paths(audio: PathLike | Iterable[PathLike]) -> list[Path]:
    require_extra()
    paths = [audio] if isinstance(audio, str | os.PathLike) or not isinstance(audio, Iterable) else list(audio)
    for path in paths:
        check_local(validation.path(path, "the recording"))
        if not os.path.exists(path):
            raise RescorerError(f"{path}: no such recording or folder")
    return list(map(Path, paths))


def recordings_in(folder: Path) -> list[Path]:
    """List a folder's recordings. Of a video and a sound file with one name, as Zoom saves them, take the smaller."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in MEDIA_SUFFIXES and file.is_file())
    by_size = sorted((file for file in files if not file.name.startswith(".")), key=lambda file: -file.stat().st_size)
    return sorted({file.stem: file for file in by_size}.values())


def add_audio(recordings: list[Recording], audio: PathLike | Iterable[PathLike]) -> None:
    """Give each meeting its recording, or its tracks. Each file is checked now, before any is heard."""
    paths = audio_paths(audio)
    by_name = _by_name(paths)
    for recording in recordings:
        recording.audio = next(filter(None, map(by_name.get, _names_of(recording))), ())
    if len(recordings) == 1 and not recordings[0].audio:
        recordings[0].audio = _of_only_meeting(paths, recordings[0])
    missing = [recording.name for recording in recordings if not recording.audio]
    if missing and len(missing) == len(recordings):
        raise RescorerError(
            f"{paths[0] if paths else 'listen'}: no recording, and no folder of tracks, is named after a meeting, "
            f"such as {quoted(missing[0])}"
        )
    if missing:
        log.warning(
            "there is no recording of %d of %d meetings, such as %s", len(missing), len(recordings), quoted(missing[0])
        )
    for recording in recordings:
        check_track_count(len(recording.audio))
        for file in recording.audio:
            duration_of(file)


def check_track_count(tracks: int) -> None:
    if tracks > limits.MAX_TRACKS:
        raise RescorerError(f"{tracks} tracks in one meeting are over the limit of {limits.MAX_TRACKS}")


def _by_name(paths: Sequence[Path]) -> dict[str, Tracks]:
    """A file is named by its stem. A folder's files are the tracks of a meeting of its name."""
    folders = [path for path in paths if path.is_dir()]
    files = [
        *(file for folder in folders for file in recordings_in(folder)),
        *(path for path in paths if not path.is_dir()),
    ]
    folders += [inner for folder in list(folders) for inner in sorted(folder.iterdir()) if inner.is_dir()]
    by_name = {folder.resolve().name.casefold(): tuple(recordings_in(folder)) for folder in folders}
    return by_name | {file.stem.casefold(): (file,) for file in files}


def _names_of(recording: Recording) -> list[str]:
    """A transcript's file may have more suffixes than its recording, as in call.transcript.vtt."""
    name = recording.name.casefold()
    return [name, *(name[:place] for place in range(len(name) - 1, 0, -1) if name[place] == ".")]


def _of_only_meeting(paths: Sequence[Path], recording: Recording) -> Tracks:
    """Files that were named one by one are its tracks. A folder's are if there is one, or a speaker's is among them."""
    files = tuple(file for path in paths for file in (recordings_in(path) if path.is_dir() else [path]))
    if len(files) == 1 or not any(path.is_dir() for path in paths):
        return files
    speakers = {(utterance.speaker or "").casefold() for utterance in recording.utterances(lambda _: None)}
    return files if any(file.stem.casefold() in speakers for file in files) else ()
