from collections import Counter

import pytest

from cratedig.index import staging
from cratedig.index.snapshot import Catalog
from cratedig.settings import Settings
from cratedig.storage.sources import list_audio
from tests.crates import music, put


def test_a_repeated_task_decodes_no_batch_that_it_has_saved(place):
    files = list(list_audio([put(f"{place}/{seed}.wav", music(seed, 6)) for seed in range(5)]))
    catalog, folder, tally = Catalog(Settings().fingerprint, Settings().gridhash), f"{place}/work", Counter()

    def lost_after_three():
        yield from files[:3]
        raise ConnectionResetError

    with pytest.raises(ConnectionResetError):
        list(staging.stage(lost_after_three(), catalog, folder, 2, Counter(), "task"))
    assert not list(staging.stage(files, catalog, folder, 2, tally, "task"))
    assert round(tally["seconds"] / 6) == 3
    staged = [uri for batch in staging.list_batches(folder) for uri in staging.read_batch(batch)["uri"].to_pylist()]
    assert sorted(staged) == [info.uri for info in files]
