"""How windows are decoded in turn, with a scripted Whisper."""

import numpy as np

from rescorer.audio.decoding import ConversationDecoder
from rescorer.audio.whisper import Decoded
from rescorer.audio.windows import Window

WINDOW = Window(np.zeros(64, int), np.arange(64), np.ones(64, bool))
ENGLISH = {"en": 0.9, "de": 0.1}


class Scripted:
    """Takes an "encoding" for the probabilities of the languages, and the texts with a prompt and without one."""

    def language_probs(self, encoding):
        return encoding[0]

    def decode(self, encoding, seconds, language, prompt, beam):
        return [Decoded(encoding[1] if prompt else encoding[-1], -0.1, 9)]


def decoded(*encodings, language=None):
    decoder = ConversationDecoder(Scripted(), language)
    results = []
    for encoding in encodings:
        results.append(result := decoder.decode(WINDOW, encoding))
        decoder.remember(result.language, result.hypotheses[0].text)
    return results


def test_a_loop_reaches_neither_the_words_nor_the_next_prompt():
    loop = "We will see. " * 9
    results = decoded(
        (ENGLISH, "It is late now."), (ENGLISH, loop, "We will see it later."), (ENGLISH, loop), (ENGLISH, "And so on.")
    )
    assert [result.hypotheses[0].text for result in results[1:3]] == ["We will see it later.", "We will see."]
    assert results[-1].prompt == "It is late now. We will see it later. We will see."


def test_a_window_in_another_language_is_not_translated():
    windows = (
        (ENGLISH, "It is late now."),
        ({"en": 0.4, "de": 0.6}, "Yes, it is."),
        ({"en": 0.05, "de": 0.95}, "Es ist spät."),
    )
    assert [(result.language, bool(result.prompt)) for result in decoded(*windows)] == [
        ("en", False),
        ("en", True),
        ("de", False),
    ]
    assert {result.language for result in decoded(*windows, language="de")} == {"de"}
