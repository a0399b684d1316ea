"""Rescore with the plain script that a KenLM user would write, as a peer. Usage: kenlm_rescore.py MODEL FOLDER OUT"""

import gzip
import json
import math
import sys
from pathlib import Path

import kenlm

model = kenlm.Model(sys.argv[1])


def total(hypothesis):
    return hypothesis["score"] + 8 * math.log(10) * model.score(hypothesis["text"])


with open(sys.argv[3], "w") as out:
    for path in sorted(Path(sys.argv[2]).iterdir()):
        for line in gzip.decompress(path.read_bytes()).splitlines():
            record = json.loads(line)
            best = max(record.pop("hypotheses"), key=total)
            out.write(json.dumps({**record, "text": best["text"], "times": best.get("times")}) + "\n")
