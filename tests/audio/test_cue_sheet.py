import pytest

from cratedig.audio.cue_sheet import parse_cue_sheet
from cratedig.audio.tags import Tags

LINES = """REM GENRE Soul
REM DATE 2011
PERFORMER "The Band"
TITLE "Album"
FILE "album.wav" WAVE
  TRACK 01 AUDIO
    TITLE "One"
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "Two"
    PERFORMER "Ann"
    PERFORMER "Bob"
    INDEX 01 03:00:00""".splitlines()
COMMANDS = ["INDEX 01 01:00:00", 'TITLE "Old"', 'PERFORMER "Old"', "TRACK 03 AUDIO", 'FILE "old.wav" WAVE', "ISRC X"]


def test_a_sheet():
    sheet = parse_cue_sheet("\n".join(LINES))
    assert sheet.album == Tags("The Band", "Album", year=2011, genre="Soul")
    assert [(track.start, track.tags) for track in sheet.tracks] == [
        (0, Tags(None, "One")),
        (180, Tags("Ann;Bob", "Two")),
    ]


@pytest.mark.parametrize("comment", [*COMMANDS, "artist unknown", "REM DATE 1950", ""])
@pytest.mark.parametrize("mark", ["REM ", "  rem\t"])
def test_a_comment_changes_nothing_wherever_it_stands(mark, comment):
    for place in range(len(LINES) + 1):
        lines = [*LINES[:place], mark + comment, *LINES[place:]]
        assert parse_cue_sheet("\n".join(lines)) == parse_cue_sheet("\n".join(LINES))


@pytest.mark.parametrize("name", ["ORIGINALDATE", "ORIGINAL_YEAR", "ORIGINAL RELEASE DATE"])
def test_an_original_year_behind_rem(name):
    assert parse_cue_sheet("\n".join([f'REM {name} "1972"', *LINES])).album.year == 1972
