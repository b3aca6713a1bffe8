import os
import tempfile
from contextlib import closing
from functools import partial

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
