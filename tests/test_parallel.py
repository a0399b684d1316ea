from pathlib import Path

import pytest

import rescorer
from rescorer.validation import encode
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
