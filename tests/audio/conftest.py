from functools import cache

import pytest

import speech


@cache
def _heard_once(whisper, files, language):
    from rescorer.audio.hearing import hear

    return hear(whisper, files, language)


@pytest.fixture
def tiny(monkeypatch):
    """Give the options for Whisper tiny. Each recording is heard once for all the tests."""
    speech.require_tiny()
    monkeypatch.setattr("rescorer.rescoring.listening.listener.hear", _heard_once)
    return {"whisper": speech.TINY, "threads": 1}
