from pathlib import Path

import pytest

from hptwin.errors import InputError
from hptwin.home import write_files, write_whole


def test_a_file_that_cannot_be_replaced_is_named_and_the_rest_are_written(tmp_path):
    (tmp_path / "plan.xlsx").mkdir()
    with pytest.raises(InputError, match=r"/plan\.xlsx cannot be replaced"):
        write_files(tmp_path, {"plan.xlsx": b"new", "summary.json": b"{}"})
    assert sorted(file.name for file in tmp_path.iterdir()) == ["plan.xlsx", "summary.json"]


def test_a_file_that_is_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    replace, refusals = Path.replace, [PermissionError(13, "Access is denied")] * 2

    def as_on_windows(draft, path):
        if refusals:
            raise refusals.pop()
        replace(draft, path)

    monkeypatch.setattr("hptwin.home._PATIENCE", (0, 0))
    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_whole(tmp_path / "schedule.csv", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]
