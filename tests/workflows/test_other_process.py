import os
import tempfile
from contextlib import closing
from functools import partial

import pytest

from whoswhere.model.errors import Unavailable
from whoswhere.workflows.importing.processes import OtherProcess

A_TEMPORARY_FOLDER = partial(map, tempfile.mkdtemp, ["unpacked"])


def test_its_temporary_files_go_when_it_is_stopped():
    with closing(OtherProcess()) as other:
        [folder] = other.run(A_TEMPORARY_FOLDER)
        assert os.access(folder, os.F_OK)
    assert not os.access(folder, os.F_OK)


def test_its_temporary_files_go_when_it_is_left_alone():
    with closing(OtherProcess()) as other:
        [folder] = other.run(A_TEMPORARY_FOLDER)
        other._input.close()
        other._process.wait(30)
        assert not os.access(folder, os.F_OK)


def test_a_temporary_folder_that_cannot_be_used_is_named_as_the_cause(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(Unavailable, match="TMPDIR"):
        OtherProcess()
