"""Names keep their letters in files that are not UTF-8."""

import pytest


def test_names_in_a_windows_code_page_keep_their_letters(read):
    assert list(read('{"stream": "café", "value": 1}'.encode("cp1252"))) == ["café"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Température", "cp1252"),
        ("Температура воды в котле", "cp1251"),
        ("ボイラーの温度表示", "cp932"),
    ],
)
def test_a_code_page_is_recognised(values, name, encoding):
    assert values(f"t,{name}\n1,5\n2,7\n".encode(encoding)) == {name: [5, 7]}


def test_a_code_page_can_be_named(values):
    assert values("Ciśnienie\n5\n".encode("cp1250"), encoding="cp1250") == {"Ciśnienie": [5]}
