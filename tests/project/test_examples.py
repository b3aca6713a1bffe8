"""The examples run."""

import subprocess
import sys

from tests.support.paths import ROOT
from tests.support.processes import ADMIN_TOKEN


def test_the_python_example_sends_an_event(server):
    given = {"WHOSWHERE_URL": server.url, "WHOSWHERE_TOKEN": ADMIN_TOKEN}
    assert "'accepted': 1" in subprocess.check_output(
        [sys.executable, ROOT / "examples/send_events.py"], env=given, text=True
    )
