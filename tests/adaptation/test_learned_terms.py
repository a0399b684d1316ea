"""How the memory weighs corrections, generalises them, shows them, and lets a user overrule them."""

import json

import pytest

import rescorer
from rescorer import Memory, RescorerError
from rescorer.adaptation.export import prompt_tokens
from support import saved, texts

SENTENCES = (
    "We moved the staging cluster to {} last week.",
    "The staging cluster on {} needs another node.",
    "I think that {} restarts the billing pods too often.",
    "Please check whether {} has the latest billing images.",
    "After lunch we upgrade {} on the staging cluster.",
    "Nobody wants to debug {} and its pods on a Friday.",
)


class Team:
    def __init__(self, folder):
        self.memory, self._meetings = Memory(folder), 0

    def _records(self, lines):
        start = 86_400 * self._meetings
        return [
            {"meeting": f"day {self._meetings}", "start": start + 5 * n, "end": start + 5 * n + 4, "text": text}
            for n, text in enumerate(lines)
        ]

    def hears(self, *lines, **choices):
        self._meetings += 1
        return rescorer.rescore(self._records(lines), memory=self.memory, **choices)

    def writes(self, word):
        """Give what becomes of a word in a new meeting."""
        (text,) = texts(self.hears(f"The billing pods run on {word} in the staging cluster."))
        return text.removeprefix("The billing pods run on ").removesuffix(" in the staging cluster.")

    def corrects(self, *pairs):
        heard, right = (
            [text.format(pair[side]) for text, pair in zip(SENTENCES, pairs, strict=False)] for side in (0, 1)
        )
        self.hears(*heard)
        rescorer.adapt(self._records(right), self.memory)

    def exported(self, **choices):
        self.memory.export(terms=(file := self.memory.folder.parent / "terms.txt"), **choices)
        return file.read_text().splitlines()

    def exported_words(self):
        self.memory.export(arpa=(file := self.memory.folder.parent / "model.arpa"))
        return {word for line in file.read_text().splitlines() if "\t" in line for word in line.split()}


@pytest.fixture
def team(tmp_path):
    return Team(tmp_path / "memory")


@pytest.fixture
def taught(team):
    team.corrects(*[(heard, "Zorvanix") for heard in ("Zorvanicks", "Sorvanix", "Zorbanix", "Zorvanicks")])
    team.corrects(*[(heard, "Zorvanix") for heard in ("Zorvanicks", "Zervonix", "Zorvanix", "Zorvanix")])
    return team


@pytest.mark.parametrize("heard", ["Zorvanicks", "Zerbonix", "Sorba nix", "sorvanics"])
def test_known_and_new_mishearings_are_mended(taught, heard):
    assert taught.writes(heard) == "Zorvanix"


@pytest.mark.parametrize(("heard", "written"), [("Zorbanix's", "Zorvanix's"), ("Zorbanix-7", "Zorvanix-7")])
def test_an_ending_stays(taught, heard, written):
    assert taught.writes(heard) == written


@pytest.mark.parametrize("word", ["servers", "Germany", "Halvorsen", "mechanics"])
def test_other_words_stay(taught, word):
    assert taught.writes(word) == word


def test_an_overlooked_mishearing_is_no_term_and_is_never_exported(team):
    team.corrects(*[("Kolvrane", "Colvrain")] * 3, ("Kolvrane", "Kolvrane"))
    assert team.exported() == ["Colvrain"]
    assert "colvrain" in team.exported_words() and "kolvrane" not in team.exported_words()
    assert (team.writes("Colvrain"), team.writes("Kolvrane")) == ("Colvrain", "Colvrain")


def test_a_form_that_is_usually_kept_is_not_replaced(team):
    team.corrects(("XKTB", "XKTD"), ("XKTB", "XKTB"), ("XKTB", "XKTB"), ("XKTD", "XKTD"))
    assert (team.writes("XKTB"), team.writes("XKTD")) == ("XKTB", "XKTD")
    assert sorted(team.exported()) == ["XKTB", "XKTD"]


def test_a_new_acronym_is_not_taken_for_a_known_one(team):
    team.corrects(*[("XKTD", "XKTD")] * 6)
    assert team.writes("XKTE") == "XKTE"


def test_the_latest_name_wins_and_takes_over_the_mishearings(taught):
    taught.corrects(*[("Zorvanix", "Zorvanyx")] * 6)
    taught.corrects(*[("Zorvanix", "Zorvanyx")] * 6)
    assert (taught.writes("Zorvanix"), taught.writes("Zorbanix")) == ("Zorvanyx", "Zorvanyx")
    assert taught.exported() == ["Zorvanyx"]


def test_an_ordinary_word_is_mended_on_the_teams_topic_and_kept_in_its_own_sense(team):
    for _ in range(2):
        team.corrects(*[("quarry", "Kworri")] * 6)
    assert team.writes("quarry") == "Kworri"
    elsewhere = "My grandfather cut marble in a limestone quarry near the village church."
    assert texts(team.hears(elsewhere)) == [elsewhere]


def test_what_stays_unsure_is_a_doubt(team):
    team.corrects(*[("Kolvrane", "Colvrain")] * 3, *[("Kolvrane", "Kolvrane")] * 3)
    (result,) = team.hears("The billing pods run on Kolvrane now.", doubts=True)
    assert "Kolvrane" in result.text and "Colvrain" in json.dumps(result.extra)


def test_a_mishearing_that_was_mended_still_counts_when_the_correction_comes(taught):
    taught.corrects(*[("Zorvanicks", "Zorvanix")] * 2)
    (term,) = taught.memory.describe()["terms"]
    assert (term["term"], term["written"]) == ("Zorvanix", 10)
    assert term["heard as"][0] == {"text": "Zorvanicks", "corrected": 5, "kept": 0}


def test_a_wrong_change_that_is_undone_teaches_no_mishearing(taught):
    taught.corrects(*[("Zerbonix", "Zerbonix")] * 3)
    assert (taught.writes("Zerbonix"), taught.writes("Zorvanix")) == ("Zerbonix", "Zorvanix")


def test_a_struck_term_is_neither_written_nor_exported_until_it_is_reset(taught):
    taught.memory.choose_terms(strike="zorvanix")
    assert (taught.writes("Zorvanicks"), taught.exported()) == ("Zorvanicks", [])
    assert "zorvanix" not in taught.exported_words()
    taught.memory.choose_terms(reset="Zorvanix")
    assert taught.writes("Zorvanicks") == "Zorvanix"


def test_one_mishearing_can_be_struck(taught):
    taught.memory.choose_terms(strike="Zorvanicks -> Zorvanix")
    assert (taught.writes("Zorvanicks"), taught.writes("Sorvanix")) == ("Zorvanicks", "Zorvanix")


def test_a_pinned_spelling_holds_against_later_corrections(taught):
    taught.memory.choose_terms(pin="ZorvaniX")
    taught.corrects(*[("Zorvanix", "Zorvanyx")] * 6)
    assert (taught.writes("Zorvanix"), taught.exported()[0]) == ("ZorvaniX", "ZorvaniX")


def test_a_term_can_be_pinned_under_a_new_name(taught):
    taught.memory.choose_terms(pin="Zorvanix -> Xorvanix")
    assert (taught.writes("Zorvanix"), taught.writes("Zorvanicks")) == ("Xorvanix", "Xorvanix")
    assert taught.exported() == ["Xorvanix"]


@pytest.mark.parametrize(
    ("choices", "cause"),
    [({}, "name a term"), ({"pin": "a -> b -> c"}, "HEARD -> TERM"), ({"reset": "Zorvanix"}, "neither struck nor")],
)
def test_a_bad_choice_changes_nothing(taught, choices, cause):
    with pytest.raises(RescorerError, match=cause):
        taught.memory.choose_terms(**choices)
    assert taught.exported() == ["Zorvanix"]


def test_the_command_lists_terms_and_choices(taught, cli):
    assert cli("memory", taught.memory.folder, "--pin", "Okonkwo", "--strike", "Sorvanix -> Zorvanix").code == 0
    listing = cli("memory", taught.memory.folder).out
    assert "Zorvanicks (3, 0)" in listing and "Sorvanix (" not in listing
    assert listing.endswith("struck: Sorvanix -> Zorvanix\npinned: Okonkwo\n")


def test_the_list_of_terms_can_be_cut_to_fit_a_prompt(team, tmp_path):
    names = [f"{first} {last}" for first in ("Asha", "Dmitri", "Elif") for last in ("Halvorsen", "Okonkwo", "Müller")]
    rescorer.adapt(saved(tmp_path, "names.txt", "\n".join(names)), team.memory)
    whole, cut = team.exported(), team.exported(max_tokens=20)
    assert cut == whole[: len(cut)]
    assert sum(map(prompt_tokens, cut)) <= 20 < sum(map(prompt_tokens, whole[: len(cut) + 1]))
    with pytest.raises(RescorerError, match="above 0"):
        team.exported(max_tokens=0)


@pytest.mark.parametrize(
    "glossary",
    [
        "Okonkwo\nZorvanix (sounds like: sore vannicks)\n",
        "Okonkwo (sounds like: oak on quo)\nZorvanix (sounds like: sore vannicks)\n",
        "Okonkwo\nsore vannicks -> Zorvanix\n",
        "Term\tSounds like\nOkonkwo\t\nZorvanix\tsore vannicks\n",
        "Okonkwo :3.5\nZorvanix :2\n",
    ],
)
def test_a_glossarys_syntax_reaches_no_export(team, tmp_path, glossary):
    rescorer.adapt(saved(tmp_path, "names.txt", glossary), team.memory)
    assert sorted(team.exported()) == ["Okonkwo", "Zorvanix"]
    assert {word for word in team.exported_words() if word.isalpha()} == {"okonkwo", "zorvanix"}


def test_a_glossary_in_yaml_is_stored_as_its_terms(team, tmp_path):
    glossary = saved(tmp_path, "names.yaml", "tools:\n  - Zorvanix\nfixes:\n  - sore vannicks: Zorvanix\n")
    assert rescorer.adapt(glossary, team.memory) == ["names"]
    assert (team.writes("sore vannicks"), team.exported()) == ("Zorvanix", ["Zorvanix"])


def test_an_ambiguous_table_is_not_stored(team, tmp_path):
    with pytest.raises(RescorerError, match="not clear whether"):
        rescorer.adapt(saved(tmp_path, "names.txt", "Kolvrane, Colvrain\nHalverzen, Halvorsen\n"), team.memory)
