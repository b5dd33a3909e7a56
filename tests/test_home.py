import pytest

from hptwin.errors import InputError
from hptwin.home import write_files


def test_a_file_that_cannot_be_replaced_is_named_and_the_rest_are_written(tmp_path):
    (tmp_path / "plan.xlsx").mkdir()
    with pytest.raises(InputError, match=r"/plan\.xlsx cannot be replaced"):
        write_files(tmp_path, {"plan.xlsx": b"new", "summary.json": b"{}"})
    assert sorted(file.name for file in tmp_path.iterdir()) == ["plan.xlsx", "summary.json"]
