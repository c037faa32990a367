"""Run MODULE.FUNCTION on the task in FILE, and leave the answer there."""

import pickle
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.peers.tuning import Disagreement

(module, function), letter = sys.argv[1].split("."), Path(sys.argv[2])
contestant = getattr(import_module(f"{__package__}.{module}"), function)
try:
    answer = contestant(pickle.loads(letter.read_bytes()))
except Disagreement as fault:
    answer = fault
letter.write_bytes(pickle.dumps(answer))
