import gzip
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rescorer import RescorerError
from rescorer.biasing.glossary import Term
from rescorer.biasing.glossary_file import read_glossary
from rescorer.core import limits
from support import saved

PLAIN = [Term("Kubernetes"), Term("Zoë Müller"), Term("Jira")]
SPELLED = [Term("Kubernetes", ("cooper netties",)), *PLAIN[1:]]
RECORDS = [{"content": term.text, "sounds_like": list(term.sounds_like)} for term in SPELLED]


def read(tmp_path, text, name="terms.txt", encoding="utf-8"):
    (path := tmp_path / name).write_bytes(text.encode(encoding))
    return read_glossary(path).terms


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "Kubernetes\nZoë Müller\nJira\n"),
        ("a.txt", "# our terms\r\n\r\n- Kubernetes\r\n- Zoë  Müller \r\n- Jira\r\n- JIRA\r\n- kubernetes"),
        ("a.txt", "Kubernetes, Zoë Müller, Jira"),
        ("a.csv", "Kubernetes,Zoë Müller,Jira"),
        ("a.txt", "Kubernetes :3.5\nZoë Müller:2\nJira\navoid this :-4"),
        ("a.txt", "Kubernetes 20\nZoë Müller 15\nJira 10"),
        ("a.txt", "Kubernetes|5\nZoë Müller\t5\nJira,5"),
        ("a.txt", "Kubernetes: runs our containers\nZoë Müller - the head of sales\nJira = issue tracker"),
        ("a.csv", 'Term,Meaning\nKubernetes,"runs things, well"\nZoë Müller,sales\nJira,\n'),
        ("a.csv", "Our glossary;\nid;Phrase;Boost\n1;Kubernetes;2,5\n2;Zoë Müller;1\n3;Jira;1\n4;avoid;-1"),
        ("a.csv", "Kubernetes,container platform\nZoë Müller,3\nJira,issue tracker"),
        ("a.csv", "term\nKubernetes\nZoë Müller\nJira"),
        ("a.json", '["Kubernetes", "Zoë Müller", "Jira"]'),
        ("a.csv", 'sep=;\nKubernetes;1\n"Zoë\nMüller";1\nJira;1'),
        ("a.txt", '```json\n// ours\n["Kubernetes", "Zoë Müller", "Jira"]\n```'),
        ("a.json", '{"Kubernetes": 3, "Zoë Müller": 2, "Jira": 1}'),
    ],
)
def test_lists_tables_and_hotword_files(name, text, tmp_path):
    assert read(tmp_path, text, name) == PLAIN


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "Kubernetes (sounds like: cooper netties)\nZoë Müller\nJira"),
        ("a.txt", "cooper netties -> Kubernetes\nZoë Müller\nJira"),
        ("a.txt", "Kubernetes, cooper netties\nZoë Müller\nJira"),
        ("a.txt", "Kubernetes | cooper netties\nZoë Müller\nJira"),
        ("a.tsv", "Kubernetes\tcooper netties\nZoë Müller\nJira\t"),
        ("a.csv", "Sounds like,Term\ncooper netties,Kubernetes\n,Zoë Müller\n,Jira"),
        ("a.txt", "Phrase\tSoundsLike\tIPA\tDisplayAs\ncooper-netties\t\t\tKubernetes\nZoë-Müller\t\t\t\nJira\t\t\t"),
        ("a.json", json.dumps({"additional_vocab": RECORDS})),
    ],
)
def test_spellings_of_the_sound(name, text, tmp_path):
    assert read(tmp_path, text, name) == SPELLED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings(encoding, tmp_path):
    assert read(tmp_path, "Kubernetes\r\nZoë Müller\r\nJira\r\n", encoding=encoding) == PLAIN


def test_a_compressed_file_and_terms_given_directly(tmp_path):
    (path := tmp_path / "terms.txt.gz").write_bytes(gzip.compress(b"Jira"))
    assert read_glossary(["Kubernetes", "Zoë Müller", path]).terms == PLAIN


def test_a_list_in_capitals_is_cased_sensibly():
    terms = ["Michael O'Leary", "Bank of America", "IBM", "McDonald", "Lowe's", "3M", "Dru Lee", "Oh-Hyun Kwon"]
    assert [term.text for term in read_glossary([term.upper() for term in terms]).terms] == terms
    assert [term.text for term in read_glossary(["NASA", "CERN"]).terms] == ["NASA", "CERN"]


def test_brackets_numbers_and_any_script():
    found = read_glossary(["Advanced Micro Devices (AMD)", "Windows 11", "Αθήνα", "北京大学", "C++"]).terms
    assert [term.text for term in found] == ["Advanced Micro Devices", "AMD", "Windows 11", "Αθήνα", "北京大学", "C++"]


@pytest.mark.parametrize(
    ("name", "text"), [("a.txt", ""), ("a.txt", "\n# none\n"), ("a.csv", "term,boost"), ("a", "[]")]
)
def test_an_empty_glossary(name, text, tmp_path):
    assert read(tmp_path, text, name) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PK\3\4\0\0\0", "must be text"),
        ('["Jira", ', "begins like JSON"),
        ('{"segments": {"start": 0}}', "no glossary"),
        ('[{"start": 0}]', "no glossary"),
        ("we will talk about the budget for the coming year and who is to pay for it", "a term a line"),
    ],
)
def test_what_is_no_glossary_is_refused(text, cause, tmp_path):
    with pytest.raises(RescorerError, match=cause):
        read(tmp_path, text)


def test_too_many_terms_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TERMS", 10)
    with pytest.raises(RescorerError, match="limit of 10 terms"):
        read(tmp_path, "".join(f"term{number}\n" for number in range(11)))


@given(st.lists(st.text(' \t,;:|="()[]{}->#1aé', max_size=12) | st.sampled_from(["term", "sounds like"]), max_size=6))
def test_any_text_gives_terms_or_a_clear_error(tmp_path_factory, parts):
    for name in ("a.txt", "a.csv"):
        (path := tmp_path_factory.mktemp("fuzz") / name).write_text("\n".join(parts))
        try:
            glossary = read_glossary(path)
        except RescorerError as error:
            assert "\n" not in str(error)
        else:
            assert all(target.words for target in glossary.targets) and glossary.index and glossary.bonuses


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.csv", "First Name,Last Name,Email\nAda,Okonkwo,ada@example.com\n", ["Ada Okonkwo"]),
        ("a.csv", "Name;Surname;Company\nAda;Okonkwo;Vexlund\n", ["Ada Okonkwo", "Vexlund"]),
        ("a.csv", "No,Company,Notes\n1,Okonkwo,supplier\n2,Halvorsen,customer\n", ["Okonkwo", "Halvorsen"]),
        ("a.csv", "Nr,Firma\n1,Okonkwo\n2,Halvorsen\n", ["Okonkwo", "Halvorsen"]),
        ("a.txt", "Ada Okonkwo <ada@example.com>; Per Holm <per@example.com>\n", ["Ada Okonkwo", "Per Holm"]),
        ("a.md", "# Names\n- **Okonkwo**: our supplier\n- `Halvorsen` - a customer\n", ["Okonkwo", "Halvorsen"]),
        (
            "a.md",
            "* [ ] _Okonkwo_\n* [Vexlund](https://example.com)\n---\n* snake_case_name\n",
            ["Okonkwo", "Vexlund", "snake_case_name"],
        ),
        ("a.md", "| Term | Meaning |\n|:--|---|\n| **Okonkwo** | a, b |\n| C++ | c |\n", ["Okonkwo", "C++"]),
    ],
)
def test_attendee_lists_and_markdown(name, content, expected, tmp_path, caplog):
    assert [term.text for term in read_glossary(saved(tmp_path, name, content)).terms] == expected
    assert not caplog.records


@pytest.mark.parametrize(
    ("content", "warning"), [("", "gives no terms"), ("Kunde,Ort\nOkonkwo,Lagos\n", "the column with 'Kunde'")]
)
def test_a_glossary_that_is_not_understood_says_so(content, warning, tmp_path, caplog):
    read_glossary(saved(tmp_path, "names.csv", content))
    assert "names.csv" in caplog.text and warning in caplog.text


PAIRS = [Term("Zorvanix", ("sore vannicks",)), Term("Watchtower", ("watch tower",))]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.txt", "Zorvanix: sore vannicks\nWatchtower: watch tower"),
        ("a.txt", "sore vannicks: Zorvanix\nwatch tower: Watchtower"),
        ("a.txt", "sore vannicks = Zorvanix\nwatch tower = Watchtower"),
        ("a.csv", "sore vannicks,Zorvanix\nwatch tower,Watchtower"),
        ("a.csv", "Wrong,Right\nsore vannicks,Zorvanix\nwatch tower,Watchtower"),
        ("a.csv", "Correct;Heard\nZorvanix;sore vannicks\nWatchtower;watch tower"),
        ("a.csv", "word,replacement\nsore vannicks,Zorvanix\nwatch tower,Watchtower"),
        ("a.md", "| Misheard | Term |\n|--|--|\n| sore vannicks | Zorvanix |\n| watch tower | Watchtower |"),
        ("a.json", '{"sore vannicks": "Zorvanix", "watch tower": "Watchtower"}'),
        ("a.json", '[{"from": "sore vannicks", "to": "Zorvanix"}, {"from": "watch tower", "to": "Watchtower"}]'),
        ("a.yaml", "tools:\n- Zorvanix\n- Watchtower\nfixes:\n  sore vannicks: Zorvanix\n  watch tower: Watchtower"),
        ("a.yaml", "Zorvanix:\n  - sore vannicks\nWatchtower: [watch tower]"),
        (
            "a.yaml",
            "- term: Zorvanix\n  sounds_like: [sore vannicks]\n- term: Watchtower\n  sounds_like:\n  - watch tower",
        ),
        ("a.txt", "Zorvanix\nWatchtower\nZorvanix -> sore vannicks\nWatchtower -> watch tower"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_table_of_mishearings_is_read_either_way_round(name, text, encoding, tmp_path):
    assert read(tmp_path, text, name, encoding) == PAIRS


@pytest.mark.parametrize(
    "text", ["Kolvrane,Colvrain\nHalverzen,Halvorsen", "Zorvanix,sore vannicks\nwatch tower,Watchtower"]
)
def test_an_ambiguous_table_is_refused(text, tmp_path):
    with pytest.raises(RescorerError, match=r"a\.csv: it is not clear whether .* `heard -> term`"):
        read(tmp_path, text, "a.csv")


def test_a_term_is_no_mishearing_of_another():
    assert read_glossary(["Petersen", "Peterson", "Peterson -> Petersen"]).terms == [Term("Petersen"), Term("Peterson")]


def test_a_heading_is_no_term(tmp_path):
    assert read(tmp_path, '{"products": ["Zorvanix"], "people": ["Okonkwo"]}') == [Term("Zorvanix"), Term("Okonkwo")]
