"""Mail's text, in the character sets that its labels really mean."""

import re
from contextlib import suppress
from email.errors import MessageError
from email.header import decode_header

# Mail programs write a narrower set's label over text in its successor, or a label that Python lacks.
_MEANT = {
    label: codec
    for codec, labels in {
        "gb18030": "gb2312 gb_2312-80 gbk cp936 euc-cn",
        "cp949": "ks_c_5601-1987 ks_c_5601 ksc5601 euc-kr windows-949",
        "cp874": "windows-874 tis-620 iso-8859-11",
        "iso8859_8": "iso-8859-8-i iso-8859-8-e",
        "iso8859_6": "iso-8859-6-i iso-8859-6-e",
        "cp932": "shift_jis shift-jis sjis windows-31j",
        "iso2022_jp_ext": "iso-2022-jp",
        "cp950": "big5",
        "cp1252": "iso-8859-1 latin1",
        "cp1254": "iso-8859-9",
        "utf-7": "unicode-1-1-utf-7",
        "mac_cyrillic": "mac-cyrillic",
    }.items()
    for label in labels.split()
}
_WORD = r"=\?[^?\s]+\?[BbQq]\?[^?]*\?="
_WORDS = re.compile(rf"{_WORD}(\s*{_WORD})*")


def text_of(data: bytes, *labels: str | None) -> str:
    """In the first of the character sets that fits."""
    for label in filter(None, labels):
        plain = label.lower().partition("*")[0].removeprefix("x-")  # a language may follow the star
        for codec in (_MEANT.get(plain, plain), plain):
            with suppress(ValueError, LookupError):
                return data.decode(codec)
    return data.decode("cp1252", errors="replace")  # what unlabelled mail most often is


def decoded(header: str) -> str:
    """With its encoded words read."""

    def words(match: re.Match[str]) -> str:
        with suppress(MessageError, ValueError):
            parts = decode_header(match[0])
            return "".join(part if isinstance(part, str) else text_of(part, label, "utf-8") for part, label in parts)
        return match[0]

    return _WORDS.sub(words, header) if "=?" in header else header
