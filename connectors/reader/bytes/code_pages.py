"""Guesses the code page of a few words, such as the names in a header.

Each language that a code page serves gives a probability to the decoded text, and the likeliest
wins. In an alphabet, a letter's probability falls with its rank by frequency. Among ideographs, it
depends on whether the character is a frequent one, and on whether its code page lists it as common.
Text in the wrong code page also has capitals within words, and letters of mixed scripts.
"""

# ruff: noqa: RUF001 - the letters of other scripts are meant

import math
import re
from functools import cache
from typing import NamedTuple

WESTERN = "cp1252"
MAX_WORDS, MAX_WORD_LENGTH = 200, 100  # which are plenty, and bound the time
CELL = re.compile(rb'[^\r\n,;\t"]+')
TWO_IN_A_ROW = re.compile(rb"[\x80-\xff]{2}")
SYMBOLS = "°µ²³€£±§·×–—‘’“”«»…№‰\xa0℃（）、。，：％／・"
SYMBOLS_BEFORE_WORDS = "£±§«×"

# The natural logarithms of probabilities, and of the factors by which oddities reduce them.
ASCII, SYMBOL, UNLIKELY = -3.0, -4.5, -13.0
ACCENT = -1.5  # for a letter of a Latin alphabet to be other than a to z
CAPITAL, CAPITAL_IN_WORD, MIXED_SCRIPTS, ACCENT_IN_A_ROW = -1.5, -6.0, -5.0, -2.0
FREQUENT_IDEOGRAPH, COMMON_IDEOGRAPH = -5.5, -9.0
WESTERN_PRIOR = 2.5  # a doubtful accent is far likelier to be a Western one
RANK_DECAY = 3.5  # from the most frequent letter of an alphabet to the rarest


class Language(NamedTuple):
    code_page: str
    prior: float  # the logarithm of how often such files are met, up to a constant
    letters: str  # other than a to z, the most frequent first
    is_latin: bool = False
    common: tuple[int, int] | None = None  # the codes of the common ideographs or syllables


RUSSIAN = "оеаинтрсвлкмдпуяыьгзбчйхжшюцщэфъё"
JAPANESE = (
    "のーンスルトをにはしイますでラリックタがんデフプレドシテアロ定日時間温度湿圧力電流量気値測年月分秒"
    "数計名番号水位速風雨高低平均最大小入出回転重内外室機器"
)
LANGUAGES = (
    *(
        Language(WESTERN, WESTERN_PRIOR, letters, is_latin=True)
        for letters in (
            *("éèàêçôîûâùëïœ", "üäöß", "óíáéñúºªü", "ãçéáíóõêúâôàºª", "àèùòìé", "åäöøæé"),
            *("óàéèíçòúïü", "ëéïèöüá", "áðíéóþúæöý", "äõüöšž"),
        )
    ),
    *(
        Language("cp1250", -2.5, letters, is_latin=True)
        for letters in (
            *("łęąóżśćńź", "íáéřýžčěšůúňťď", "áíýčéžšúľťôäňďó"),
            *("éáóöőíüúű", "čšžćđ", "ăţîşâ"),
        )
    ),
    Language("cp1254", -2.5, "ıüşçğöİâ", is_latin=True),
    *(Language("cp1257", -6, letters, is_latin=True) for letters in ("šėųžįąūčę", "āēīšūņļžķģč")),
    Language("cp1251", -1, RUSSIAN),
    Language("cp1251", -2, "оаниівтерскдлумпязьбгчйхцжюєшїщфґ"),
    Language("cp1251", -4, "аиоенрстјвдукмплзгбчшцњжћљхфђџ"),
    Language("cp866", -4, RUSSIAN),
    Language("koi8-r", -5, RUSSIAN),
    Language("cp1253", -3, "αοετινρσηκπμυςλίόάέδγήωχθύφώβξζψϊ"),
    Language("cp1255", -3, "יוהלמתראבשנםדעקפחכסטןגצזךףץ"),
    Language("cp1256", -3, "اليمرونتةدبعفسقحكجأطصخإشضزىثذغءئظآؤ"),
    Language("cp874", -3, "านรอ่ก้เงมัลีดยวิทตสบไะหปคแขใพชุื็จูำ์โผถณึซญศธภฟษฐฝฉฤ"),
    Language("cp932", -2, JAPANESE, common=(0x829F, 0x9872)),
    Language("euc_jp", -5, JAPANESE, common=(0xA4A1, 0xCFD3)),
    Language(
        "gb18030",
        -1.5,
        "的不一是在有用中无为时间日期温度湿压力电流量值数据号名称功率速水位风高低平均最大小入出转重内外"
        "室机器设备序测点通道文件个年月分秒",
        common=(0xB0A1, 0xD7F9),
    ),
    Language(
        "cp950",
        -2.5,
        "的不一是在有用中無為時間日期溫度濕壓力電流量值數據號名稱功率速水位風高低平均最大小入出轉重內外"
        "室機器設備序測點通道檔案個年月分秒",
        common=(0xA440, 0xC67E),
    ),
    Language(
        "cp949",
        -1.2,
        "다이니는에을를의지하로가습수합없일시간날짜온도압력전류유량값번호명속위풍고저평균최대소입"
        "출정측기사용자스트파리음한서인어드은되터션않있할제설문보부상성적화치작동모오름디장경버비"
        "프크그선식행추데과나요형우개표해내아구방바주목록렉토키업태실패원조공타연검색",
        common=(0xB0A1, 0xC8FE),
    ),
)  # fmt: skip


def guess_code_page(data: bytes) -> str:
    """Return the likeliest code page of text that starts with `data`."""
    whole_lines = data[: data.rfind(b"\n") + 1] or data
    cells = dict.fromkeys(c for c in CELL.findall(whole_lines) if not c.isascii())
    # Digits are left out, so that a unit after each of many numbers counts once.
    words = dict.fromkeys(word.lstrip(b"0123456789.") for cell in cells for word in cell.split())
    probe = [word[:MAX_WORD_LENGTH] for word in words if not word.isascii()][:MAX_WORDS]
    # A lone byte is an accent or a symbol, since a word in another alphabet has several.
    has_run = any(map(TWO_IN_A_ROW.search, probe))
    languages = [each for each in LANGUAGES if has_run or each.is_latin or each.common]
    return max(languages, key=lambda language: _log_probability(probe, language)).code_page


def _log_probability(words: list[bytes], language: Language) -> float:
    total = language.prior
    for word in words:
        text = word.decode(language.code_page, "replace")
        for before, character in zip(" " + text, text, strict=False):
            total += _of_character(character, language) + _of_pair(before, character, language)
    return total


@cache
def _of_character(character: str, language: Language) -> float:
    if character.isascii():
        return ASCII
    if character in SYMBOLS:
        return SYMBOL * len(character.encode(language.code_page))
    letters = language.letters
    rank = max(letters.find(character), letters.find(character.lower()))
    if language.common:
        low, high = language.common
        is_common = low <= int.from_bytes(character.encode(language.code_page, "ignore")) <= high
        return (
            FREQUENT_IDEOGRAPH if rank >= 0 else COMMON_IDEOGRAPH if is_common else 1.5 * UNLIKELY
        )
    if rank < 0:
        return UNLIKELY
    weights = [math.exp(-RANK_DECAY * k / max(len(letters), 10)) for k in range(len(letters))]
    return math.log(weights[rank] / sum(weights)) + (ACCENT if language.is_latin else 0)


def _of_pair(before: str, character: str, language: Language) -> float:
    if before.isascii() and character.isascii():
        return 0.0
    total = 0.0
    if character.isupper() and not before.isupper():
        total += CAPITAL_IN_WORD if before.islower() else CAPITAL
    if before.isalpha() and character.isalpha() and before not in SYMBOLS:
        if before.isascii() != character.isascii():
            total += 0 if language.is_latin else MIXED_SCRIPTS
        elif language.is_latin:
            total += ACCENT_IN_A_ROW
    elif before.islower() and character in SYMBOLS_BEFORE_WORDS:
        total += MIXED_SCRIPTS
    return total
