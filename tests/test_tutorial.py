"""The tutorial and the how-tos work as they are written, and print what they show."""

import pytest

from tests.manual import DOCS, follow, is_printed


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_the_tutorial(cli):
    follow("tutorial.md", cli)


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(path.name for path in DOCS.glob("how-to/*.md")))
def test_a_how_to_on_the_plant_of_the_tutorial(page, cli):
    follow("tutorial.md", cli, until="## 7.")
    follow(f"how-to/{page}", cli)


def test_the_tutorial_as_far_as_its_draft(cli):
    follow("tutorial.md", cli, until="## 3.")


@pytest.mark.parametrize(
    ("printed", "fits"),
    [
        ("  cost   1,010.00 EUR in 3 nights", True),
        ("cost 1,100.00 EUR in 3 nights", False),
        ("cost 1,000.00 EUR in 4 nights", False),
        ("saving 1,000.00 EUR in 3 nights", False),
    ],
)
def test_a_page_may_not_show_what_is_not_printed(printed, fits):
    assert is_printed("cost 1,000.00 EUR ... 3 nights", printed) == fits
