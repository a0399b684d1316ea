"""Read recordings, find speech in them, and run Whisper. This part needs the extra `whisper`."""
