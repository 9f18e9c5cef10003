"""The package imports the module of each public name when the name is first used."""

import pytest

import fpopstream as fp


def test_every_public_name_is_listed_and_found():
    assert set(fp.__all__) <= set(dir(fp))
    assert [getattr(fp, name).__name__ for name in fp.__all__ if name != "Model"] == [
        name for name in fp.__all__ if name != "Model"
    ]
    assert isinstance(fp.Mean(), fp.Model)


def test_another_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="module 'fpopstream' has no attribute 'segmentation'"):
        fp.segmentation  # noqa: B018
