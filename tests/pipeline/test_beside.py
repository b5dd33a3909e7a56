import os

import psutil
import pytest

from hptwin.pipeline.beside import Beside
from tests.services import until_gone


def test_work_is_done_in_another_process_and_here_if_that_fails(monkeypatch):
    monkeypatch.setattr("hptwin.children.cores", lambda: 2)
    with Beside(wanted=True) as beside:
        with pytest.raises(ValueError, match="'many'"):
            beside.submit(int, "many").result()
        beside.submit(print, "a library's chatter").result()
        assert beside.submit(lambda: os.getpid()).result() == os.getpid()  # a lambda has no pickle
        other = psutil.Process(beside.submit(os.getpid).result())
        assert other.pid != os.getpid()
        other.kill()
        until_gone([other])
        assert beside.submit(os.getpid).result() == os.getpid()
