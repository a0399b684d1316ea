import random

import pytest

from rescorer.biasing import phonetic_index
from rescorer.biasing.dictionary import listed_phones, listed_words
from rescorer.biasing.phonetic_index import PhoneticIndex
from rescorer.biasing.pronunciation import PHONES, guessed_phones, phone_distance, pronounce, pronounce_words
from rescorer.core.text.frequency import zipf


def test_the_data_files_are_read_as_their_packages_read_them():
    import pocketsphinx
    import wordfreq

    for word in ("the", "heron", "jira", "don't"):
        assert zipf(word) == pytest.approx(wordfreq.zipf_frequency(word, "en"), abs=0.011)
    assert listed_phones("tomato") == pocketsphinx.Decoder(lm=None, loglevel="FATAL").lookup_word("tomato").split()


def test_the_rules_come_near_the_dictionary():
    words = random.Random(0).sample([word for word in listed_words() if word.isalpha() and word.isascii()], 2_000)
    cost = sum(phone_distance(bytes(map(PHONES.index, guessed_phones(word))), pronounce(word)) for word in words)
    assert cost < 0.1 * sum(len(pronounce(word)) for word in words)


@pytest.mark.parametrize(
    ("one", "other"),
    [("Geoff", "Jeff"), ("KQL", "kay queue el"), ("Zoë", "Zoe"), ("3M", "three em"), ("AT&T", "at and tea")],
)
def test_spellings_that_sound_the_same(one, other):
    assert phone_distance(pronounce(one), pronounce_words(other.split())) < 1


def test_the_index_finds_what_comparing_everything_finds(monkeypatch):
    rng = random.Random(0)
    sounds = list({bytes(rng.choices(range(12, 20), k=rng.randint(3, 7))) for _ in range(150)})
    index, total = PhoneticIndex([b"", *sounds]), 0
    for _ in range(30):
        words = [bytes(rng.choices(range(12, 20), k=rng.randint(1, 4))) for _ in range(5)]
        rates = {
            (first, last, entry): phone_distance(own, b"".join(words[first:last])) / len(own)
            for first in range(5)
            for last in range(first + 1, 6)
            for entry, own in enumerate(sounds, 1)
        }
        found = index.matches(words, [True] * 5)
        assert all(rates[match] <= phonetic_index.LOOSE + 1e-6 for match in found)
        for first in range(5):
            near = sorted(rate for match, rate in rates.items() if match[0] == first and rate < 0.2)
            own = sorted(rates[match] for match in found if match.first == first)
            assert own[: len(near)] == pytest.approx(near[: phonetic_index.MAX_MATCHES])
        total += len(found)
    assert total > 30
