"""Text from before Unicode, which does not say what code page it is in."""

import codecs
import re

WESTERN = "cp1252"
# The detector's names that Python lacks, or takes for less than what Windows wrote.
CODECS = {"windows-874": "cp874", "shift_jis": "cp932", "euc-kr": "cp949", "gbk": "gb18030", "big5": "cp950"}
# Another script read as Latin letters: runs of accents and symbols.
GIBBERISH = re.compile(r"[^\x00-\x7f\xa0«»“”„‘’–—…]{4}|[‰‚ƒ†‡ˆ˜\ufffd]")
SYMBOL_IN_WORD = re.compile("[A-Za-z][£¥¬¯³¹¼¾¿]|[£¥¯³¹¼¾][a-z]")
# A reading in a Central European code page has the letters of one of its languages.
CENTRAL_EUROPEAN = {"cp1250", "iso8859-2"}
ALPHABETS = ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ")
OTHER_SCRIPT = re.compile("[\u0370-\u1fff\u3040-\ud7ff]")
# A few words can leave the detector undecided. A country's domain tells it what to expect.
DOMAINS = (None, b"ru", b"jp", b"cn")


def as_bytes(text: str) -> bytes:
    """Text in which bytes that were not UTF-8 are surrogates, as it was stored."""
    return text.encode(errors="surrogateescape")


def is_legacy(text: str) -> bool:
    try:
        as_bytes(text).decode()
    except UnicodeDecodeError:
        return True
    return False


def decoded(text: str, code_page: str) -> str:
    return as_bytes(text).decode(code_page if is_legacy(text) else "utf-8", errors="replace")


def guess_code_page(data: bytes) -> str:
    """The name of the likeliest codec. A name or two is little to go by, so doubt is settled for Windows-1252."""
    guess, western = _detect(data, None), data.decode(WESTERN, errors="replace")
    reading = data.decode(guess, errors="replace")
    if GIBBERISH.search(western):
        guesses = (_detect(data, domain) for domain in DOMAINS)
        return next((one for one in guesses if OTHER_SCRIPT.search(data.decode(one, errors="replace"))), guess)
    letters = {letter for letter in reading.lower() if letter.isalpha() and not letter.isascii()}
    is_no_language = guess in CENTRAL_EUROPEAN and not any(letters <= set(alphabet) for alphabet in ALPHABETS)
    is_one_accent = sum(letter.isalpha() and not letter.isascii() for letter in reading) < 2
    return WESTERN if (is_no_language or is_one_accent) and not SYMBOL_IN_WORD.search(western) else guess


def _detect(data: bytes, domain: bytes | None) -> str:
    from chardetng_py import detect  # seldom needed

    name = detect(data, tld=domain).lower()
    return codecs.lookup(CODECS.get(name, name)).name
