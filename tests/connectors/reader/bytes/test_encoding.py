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


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("Время,Температура", "cp1251"),
        ("Дата,Ток", "cp1251"),
        ("ВРЕМЯ,ДАВЛЕНИЕ", "cp1251"),
        ("t,Расход м3/ч", "cp1251"),
        ("Час,Вологість", "cp1251"),
        ("Время,Температура", "cp866"),
        ("Время,Температура", "koi8-r"),
        ("Χρόνος,Θερμοκρασία", "cp1253"),
        ("תאריך,טמפרטורה", "cp1255"),
        ("الوقت,درجة الحرارة", "cp1256"),
        ("เวลา,อุณหภูมิ", "cp874"),
        ("時刻,温度", "cp932"),
        ("时间,温度", "gbk"),
        ("時間,溫度", "cp950"),
        ("시간,온도", "cp949"),
        ("Czas,Wilgotność względna", "cp1250"),
        ("Čas,Měření průtoku", "cp1250"),
        ("Zaman,Sıcaklık değeri", "cp1254"),  # noqa: RUF001
        ("Zeit,Größe (µm)", "cp1252"),
        ("t,Débit (m³/h) ±1 °C", "cp1252"),
    ],
)
def test_a_short_header_is_decoded_in_its_own_code_page(values, header, encoding):
    data = f"{header}\n2025-03-01,5\n2025-03-02,7\n".encode(encoding)
    assert values(data) == {header.split(",")[1]: [5, 7]}
