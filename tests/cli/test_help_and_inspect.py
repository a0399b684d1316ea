import json
import re

import pytest

from documents import lay_out
from rescorer.cli import options
from rescorer.cli.main import app
from rescorer.io.formats import formats
from support import saved


@pytest.mark.parametrize("command", [item.callback.__name__ for item in app.registered_commands])
def test_help_is_short_to_ask_for_and_shows_no_python(command, cli):
    done = cli(command, "-h")
    assert done.code == 0 and "Usage" in done.out and not re.search(r"<\w+|list\[|\{", done.out)


def test_help_lists_every_format_and_groups_kaldis_flags(cli):
    def listed(text):
        return set(re.split(r"[,;:] ", text)) - {"or lattices"}

    writable = [name for name, item in formats().items() if item.write]
    assert listed(options.READ) == {"jsonl", *formats()}
    assert listed(options.WRITTEN) == {"same (the input's own)", "jsonl", "nbest", "docx", *writable}
    common, kaldis = cli("rescore", "--help").out.split("Kaldi and other lattices:")
    assert "--utt2spk" in kaldis and "--utt2spk" not in common and "assemblyai" in common


def test_inspect_shows_what_was_understood_and_goes_on_after_a_bad_file(cli, tmp_path):
    good = saved(tmp_path, "talk.txt", "Amy Oh  0:04\nHello \x1b[2J there.\n\nRaj  0:09\nHi.\n")
    done = cli("inspect", saved(tmp_path, "odd.json", {"a": 1}), good)
    assert done.code == 1 and "odd.json" in done.err[0] and "\x1b" not in done.out
    assert all(part in done.out for part in ("export", "2: Amy Oh, Raj", "4.00 to 9.30 s", "9.00  Raj: Hi."))
    lists, lattices = json.loads(cli("inspect", lay_out("aws", tmp_path), lay_out("slf", tmp_path), "--json").out)[
        "files"
    ]
    assert (lists["format"], lists["most alternatives"], lists["with word times"], lattices["lattices"]) == (
        "aws",
        2,
        1,
        1,
    )
