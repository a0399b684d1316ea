"""Read Soniox's transcript of a recording, or its saved live messages. Both list tokens, which are parts of words."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, by_pause, by_speaker, timed_word, transcript

MARKS = ("<end>", "<fin>")  # Tokens that mark an endpoint, and are no speech.


def _detect(source: Source) -> bool:
    return any(
        fields.has_objects(value.get("tokens"), "text", "start_ms") or value.keys() >= {"tokens", "final_audio_proc_ms"}
        for value in source.json_head
    )


def _is_speech(token: dict[str, Any]) -> bool:
    return token.get("translation_status") != "translation" and token["text"] not in MARKS


def _read(source: Source, _: Reading) -> Iterator[Item]:
    pieces: list[Word] = []
    interim: list[str] = []

    def take(value: dict[str, Any]) -> list:
        if value.get("text") and not value.get("tokens"):
            return [Utterance(text=" ".join(value["text"].split()))]
        tokens = list(filter(_is_speech, value.get("tokens", ())))
        final = [token for token in tokens if token.get("is_final", True)]
        pieces.extend([timed_word(token, "text", "start_ms", "end_ms", fields.MILLISECONDS) for token in final])
        interim[:] = [token["text"] for token in tokens if not token.get("is_final", True)]
        return []

    yield from messages.each_message(source, take)
    for run in by_speaker(pieces):
        yield from map(transcript, by_pause(written_words("".join(piece.text for piece in run), run)))
    messages.warn_of_interim(source, "".join(interim))


FORMAT = Format("soniox", _detect, _read, holds="hypotheses", priority=5)
