"""Settings for reading tags and cue sheets."""

from typing import Annotated

from msgspec import Meta

from cratedig.settings.section import Section


class TagSettings(Section, frozen=True):
    """Reading tags and cue sheets."""

    code_page: Annotated[
        str,
        Meta(description='The code page of text that is not Unicode, such as "cp1251". Empty: guess for each file.'),
    ] = ""

    def __post_init__(self) -> None:
        try:
            b"a".decode(self.code_page or "ascii", errors="replace")
        except LookupError:
            raise ValueError(f"{self.code_page!r} is no code page; try one such as cp1251 or shift_jis") from None
