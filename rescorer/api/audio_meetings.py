"""Sort the recordings that a caller wants transcribed into meetings, each with its tracks."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rescorer.api.audio_inputs import check_track_count, recordings_in
from rescorer.audio.reading import channels_in, check_local, duration_of
from rescorer.core import validation
from rescorer.core.errors import OnError, RescorerError, log
from rescorer.core.records import Seconds
from rescorer.io.folders import PathLike


class Track(NamedTuple):
    file: Path
    channel: int | None  # None is the mean of all channels.
    speaker: str | None


class AudioMeeting(NamedTuple):
    name: str
    tracks: list[Track]
    seconds: Seconds | None  # by the files' headers
    file: Path | None  # the recording, if the meeting is named after it


def channel_name(channel: int) -> str:
    return f"channel_{channel}"


def meetings_in(paths: Iterable[PathLike], name: str | None, by_channel: bool, on_error: OnError) -> list[AudioMeeting]:
    """Make one meeting of all the files if it has a name. Otherwise each file is one, and so is each inner folder."""
    groups = [group for path in paths for group in _groups_in(path, on_error)]
    groups = list(dict.fromkeys(groups))
    if name is not None:
        files = list(dict.fromkeys(file for _, of_group in groups for file in of_group))
        meetings = [_meeting(name, files, None, by_channel, on_error)]
    else:
        names = _distinct_names([path for path, _ in groups])
        meetings = [
            _meeting(own_name, files, path if path.is_file() else None, by_channel, on_error)
            for own_name, (path, files) in zip(names, groups, strict=True)
        ]
    return [meeting for meeting in meetings if meeting.tracks]


def _groups_in(given: PathLike, on_error: OnError) -> list[tuple[Path, tuple[Path, ...]]]:
    """List the files and the folders of tracks that a path stands for, each with its recordings."""
    try:
        check_local(validation.path(given, "the recording"))
        if not (path := Path(given)).exists():
            raise RescorerError(f"{given}: no such recording or folder")
        if not path.is_dir():
            return [(path, (path,))]
        folders = sorted(inner for inner in path.iterdir() if inner.is_dir() and not inner.name.startswith("."))
        groups = [(file, (file,)) for file in recordings_in(path)]
        of_tracks = [(folder, files) for folder in folders if (files := tuple(recordings_in(folder)))]
        if not groups and not of_tracks:
            raise RescorerError(f"{given}: the folder holds no recording")
        return [*groups, *of_tracks]
    except RescorerError as error:
        on_error(error)
        return []


def _distinct_names(paths: Sequence[Path]) -> list[str]:
    """Name each path by its stem. Equal stems get their folder's name too, or else their whole path."""
    wholes = [Path(os.path.abspath(path)) for path in paths]
    names = [whole.name if whole.is_dir() else whole.stem for whole in wholes]
    with_folders = [f"{whole.parent.name}/{name}" for whole, name in zip(wholes, names, strict=True)]
    for longer_names in (with_folders, list(map(str, paths))):
        counts = Counter(names)
        names = [longer if counts[name] > 1 else name for name, longer in zip(names, longer_names, strict=True)]
    return [os.fsencode(name).decode(errors="replace") for name in names]


def _meeting(name: str, files: Sequence[Path], file: Path | None, by_channel: bool, on_error: OnError) -> AudioMeeting:
    check_track_count(len(files))
    tracks, seconds = [], 0.0
    for track_file, stem in zip(files, _distinct_names(files), strict=True):
        try:
            if not track_file.is_file():
                raise RescorerError(f"{track_file}: a pipe or a device is read as stdin; give - in its place")
            seconds = max(seconds, duration_of(track_file) or 0.0)
            tracks += _tracks_of(track_file, stem if len(files) > 1 else None, by_channel)
        except RescorerError as error:
            on_error(error)
    check_track_count(len(tracks))
    return AudioMeeting(name, tracks, seconds or None, file)


def _tracks_of(file: Path, speaker: str | None, by_channel: bool) -> list[Track]:
    if by_channel and (channels := channels_in(file)) > 1:
        prefix = f"{speaker}:" if speaker else ""
        return [Track(file, channel, prefix + channel_name(channel)) for channel in range(channels)]
    if by_channel and speaker is None:
        log.warning("%s has only one channel", file)
    return [Track(file, None, speaker)]
