"""What is compiled ahead of time. Each test needs a process in which nothing has run yet."""

import subprocess
import sys

from support import ROOT

KERNELS = """
import gc
from rescorer.core.compiled import _Kernel

def kernels():
    found = (own for own in gc.get_objects() if type(own) is _Kernel and own.__name__ != "<lambda>")
    return {f"{own.__module__}.{own.__name__}": len(own.dispatcher().signatures) for own in found}
"""


def run(script, *arguments):
    command = [sys.executable, "-c", KERNELS + script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT / "tests")
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_the_command_compiles_every_kernel():
    script = """
import importlib, pkgutil, rescorer
from rescorer.cli.main import run
assert run(["compile"]) == 0
for module in pkgutil.walk_packages(rescorer.__path__, "rescorer."):
    if not module.name.startswith(("rescorer.__main__", "rescorer.lm.neural", "rescorer.server")):
        importlib.import_module(module.name)
print(len(kernels()), *(name for name, count in kernels().items() if not count))
"""
    count, *left = run(script)
    assert int(count) > 30 and left == []


def test_a_stream_compiles_nothing_once_it_takes_input(tuned_file, tmp_path):
    script = """
import sys, rescorer
from msgspec.structs import replace
from rescorer.lm.search.graph import prefix_tree
from support import decoded, transcript
for model, memory in ((None, None), (sys.argv[1], None), (sys.argv[1], sys.argv[2])):
    stream = rescorer.Stream(model, memory=memory, glossary=["Kowalsky"] if memory else None, doubts=True)
    before = kernels()
    for seed in (50, 51, 52):
        said = transcript(seed, 12)
        for number, (u, listed) in enumerate(zip(said, decoded(said))):
            lattice = prefix_tree(listed.hypotheses)
            bare = replace(lattice, lm=None, decoder_model="pocketsphinx")
            kinds = u, listed, *(replace(u, text=None, times=None, lattice=own) for own in (lattice, bare))
            stream.push({"meeting": u.meeting, "source": "other", "start": u.start, "end": u.end, "text": u.text})
            stream.push(kinds[number % len(kinds)])
        stream.push({"event": "end", "meeting": u.meeting})
    print(*(name for name, count in kernels().items() if count > before.get(name, 0)))
"""
    assert run(script, tuned_file, tmp_path / "memory") == []
