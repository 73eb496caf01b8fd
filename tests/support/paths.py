"""Where the checkout, the files of earlier releases and the public test problems are."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests" / "stored"
DATA = ROOT.parent / "shared" / "data"
