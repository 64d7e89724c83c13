"""The manual's reference page follows the docstrings."""

import rvppsim as rv
from docs.make_reference import PAGE, reference


def test_the_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == reference(), "Run: python -m docs.make_reference"


def test_each_public_name_has_an_entry_with_its_arguments_and_docstring():
    entries = {part.partition("`")[0]: part for part in reference().split("\n### `")[1:]}
    assert entries.keys() == set(rv.__all__)
    assert "`check_asset(asset, typical=None)`\n\nTest an asset, and return what is wrong" in entries["check_asset"]
    assert "`backing(hours, *, up=0.0, down=0.0)`: Keep enough content" in entries["Store"]
    assert "model_post_init" not in entries["Market"]
    assert "`scale=1.0`" in entries["Wind"] and "`capacity_mw`" in entries["Asset"]
