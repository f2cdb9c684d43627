"""What the pages' searches take to be the same spelling, besides letter case and accents."""

# Unicode does not split these into a letter and an accent. Apostrophes go, since keyboards and tags differ in them.
PLAIN_LETTERS = {
    "ø": "o",
    "ł": "l",
    "đ": "d",
    "ð": "d",
    "ħ": "h",
    "ı": "i",
    "ς": "σ",
    "æ": "ae",
    "œ": "oe",
    "ß": "ss",
    "þ": "th",
    "'": "",
    "’": "",
}
