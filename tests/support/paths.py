"""Where things are."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests/fixtures"
SAMPLES = Path(os.environ.get("SAMPLES", ROOT.parent / "shared/samples"))
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="the public sample files are not here (set SAMPLES)")
