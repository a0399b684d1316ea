import subprocess
import sys
from pathlib import Path

import pytest

import rescorer
from rescorer.core.validation import encode
from support import Saboteur, corpus, decoded, process

LISTS = decoded(corpus(range(50, 55), 20))


def test_processes_give_the_output_of_one(tuned_file, tmp_path):
    rescorer.write(LISTS, path := tmp_path / "in.jsonl")
    expected = rescorer.rescore(path, tuned_file)
    out, _ = process("rescore", path, "--model", tuned_file, "--jobs", 2).communicate(timeout=300)
    assert out.splitlines() == list(map(encode, expected))
    assert rescorer.rescore(path, tuned_file, jobs=2) == expected


def test_meetings_that_share_a_memory_keep_their_order(tuned, tmp_path):
    one, many = (rescorer.rescore(LISTS, tuned, memory=tmp_path / str(jobs), jobs=jobs) for jobs in (1, 3))
    assert one == many
    assert [m["name"] for m in rescorer.Memory(tmp_path / "3").describe()["meetings"]] == [
        f"m{n}" for n in range(50, 55)
    ]


def test_a_dask_cluster_survives_a_killed_worker(tuned, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")

    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=str(tmp_path)
    ) as cluster:
        results = rescorer.rescore(
            LISTS, tuned, scorers=[Saboteur(tmp_path / "killed")], scheduler=cluster.scheduler_address
        )
    assert (tmp_path / "killed").exists()
    assert results == rescorer.rescore(LISTS, tuned, scorers=[Saboteur(tmp_path / "killed")])


def test_a_dask_scheduler_needs_none_of_our_code(tmp_path):
    distributed = pytest.importorskip("distributed")

    barred = "import sys; sys.modules['rescorer'] = None; from distributed.cli.dask_scheduler import main; main()"
    place = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    file = str(tmp_path / "scheduler.json")
    worker = ["-m", "distributed.cli.dask_worker", "--host", "127.0.0.1", "--no-dashboard", "--no-nanny"]
    worker += ["--dashboard-address", "127.0.0.1:0"]
    commands = [[sys.executable, *own, "--scheduler-file", file] for own in (["-c", barred, *place], worker)]
    children = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with distributed.Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            address = client.scheduler.address
        assert rescorer.rescore(LISTS, scheduler=address) == rescorer.rescore(LISTS)
    finally:
        for child in children:
            child.kill()
            child.wait()


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    script = """
import threading, time, rescorer
threading.Thread(target=time.sleep, args=(60,), daemon=True).start()  # Workers now start as on macOS and Windows.
rescorer.rescore([{"meeting": name, "text": "hello"} for name in "ab"], jobs=2)
"""
    (path := tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, path], capture_output=True, text=True)
    assert done.returncode and 'does your script lack `if __name__ == "__main__":`' in done.stderr
