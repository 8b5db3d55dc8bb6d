"""The shortcuts of the command's own process change nothing that a program can rely on."""

import subprocess
import sys
from importlib import metadata
from pathlib import Path

SCRIPT = """
import dataclasses, pickle, sys
from verify.cli.startup import hasten

usual = dict(vars(dataclasses))
hasten("check")
assert vars(dataclasses) == usual and "gmpy2" not in sys.modules
hasten("prove")
assert "importlib.metadata" not in sys.modules

@dataclasses.dataclass(frozen=True, order=True)
class Pair:
    a: int
    b: int = 2

pair = pickle.loads(pickle.dumps(Pair(1)))
assert pair == Pair(1, 2) != Pair(1, 3) and pair < Pair(2) and len({pair, Pair(1), Pair(2)}) == 2
for change in (lambda: setattr(pair, "a", 3), lambda: delattr(pair, "a")):
    try:
        change()
    except dataclasses.FrozenInstanceError:
        print("frozen")

import gmpy2
from importlib import metadata

print(pair, gmpy2.version(), metadata.version("numpy"))
"""


def test_dataclasses_and_versions_are_as_usual():
    root = Path(__file__).parents[3]
    process = subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, capture_output=True, text=True, check=True)
    assert process.stdout == f"frozen\nfrozen\nPair(a=1, b=2) {metadata.version('gmpy2')} {metadata.version('numpy')}\n"
