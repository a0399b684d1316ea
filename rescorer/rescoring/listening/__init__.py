"""Use a meeting's recording: as one more recogniser, and as the judge of every candidate."""

AUDIO = "the audio"  # the name of Whisper's own hearing among the recognisers
