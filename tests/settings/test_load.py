from pathlib import Path

import pytest

from cratedig.errors import UsageError
from cratedig.settings import Settings
from cratedig.settings.load import commented_defaults, load_settings

CONF = Path(__file__).parents[2] / "conf" / "cratedig.toml"


def test_the_commented_file_is_current_and_gives_the_defaults():
    assert CONF.read_text() == commented_defaults(), "run `make conf`"
    assert load_settings(CONF.read_text()) == Settings()


def test_overrides_beat_the_file_which_beats_the_defaults():
    settings = load_settings("[index]\nshard_hours = 5\nbatch_files = 7", ["index.batch_files = 9"])
    assert (settings.index.shard_hours, settings.index.batch_files, settings.index.keep_snapshots) == (5, 9, 3)


@pytest.mark.parametrize(
    ("text", "override", "message"),
    [
        ("", "index.shard_hour=3", "unknown setting index.shard_hour: did you mean index.shard_hours"),
        ("", "batch_files=3", "did you mean index.batch_files"),
        ("[serch]\nfalse_alarm_rate = 0.1", None, "did you mean search.false_alarm_rate"),
        ("", "index.shard_hours=-1", "index.shard_hours cannot be -1"),
        ("", "index.batch_files=many", "index.batch_files cannot be 'many'"),
        ("", "limits.hours=inf", "limits.hours cannot be inf: it must be above 0 and at most 1000000"),
        ("", "loops.method=best", "loops.method cannot be 'best': it must be one of combined, peaks, nmfd"),
        ("", "tags.code_page=polish", "'polish' is no code page"),
        ("", "index.batch_files", "KEY=VALUE"),
        ("[index", None, "my.toml is not valid TOML"),
    ],
)
def test_a_mistake_is_named(text, override, message):
    with pytest.raises(UsageError, match=message):
        load_settings(text, [override] if override else [], source="my.toml")
