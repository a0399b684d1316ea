"""Read who spoke when, and label a recording with it before it is rescored."""

from dataclasses import replace

from rescorer.core.errors import OnError, fail, log, quoted
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, read_recordings
from rescorer.io.recording import Recording


def add_speakers(
    recordings: list[Recording], speakers: Inputs, options: ReadOptions | None, on_error: OnError = fail
) -> None:
    """Give each meeting its part of the file of speakers, whose format is detected."""
    found = read_recordings(speakers, options and replace(options, format=None), "speakers", on_error)
    by_name = {recording.name: recording for recording in found}
    if len(recordings) == len(found) == 1:
        by_name = {recordings[0].name: found[0]}
    for recording in recordings:
        recording.speakers = by_name.get(recording.name)
    if missing := [recording.name for recording in recordings if recording.speakers is None]:
        message = "the file of speakers lacks %d of %d meetings, such as %s, which keep the speakers that they have"
        log.warning(message, len(missing), len(recordings), quoted(missing[0]))
