"""Every setting with its default."""

from cratedig.settings.graph import GraphSettings
from cratedig.settings.inputs import LimitSettings, StorageSettings
from cratedig.settings.matching import FingerprintSettings, IndexSettings, SearchSettings
from cratedig.settings.ranges import check_ranges
from cratedig.settings.section import Section
from cratedig.settings.studio import BreakSettings, ExplainSettings, LoopSettings
from cratedig.settings.tags import TagSettings
from cratedig.settings.versions import CoverSettings, DuplicateSettings, GridHashSettings


class Settings(Section, frozen=True):
    fingerprint: FingerprintSettings = FingerprintSettings()
    gridhash: GridHashSettings = GridHashSettings()
    index: IndexSettings = IndexSettings()
    search: SearchSettings = SearchSettings()
    limits: LimitSettings = LimitSettings()
    tags: TagSettings = TagSettings()
    storage: StorageSettings = StorageSettings()
    graph: GraphSettings = GraphSettings()
    duplicates: DuplicateSettings = DuplicateSettings()
    covers: CoverSettings = CoverSettings()
    explain: ExplainSettings = ExplainSettings()
    breaks: BreakSettings = BreakSettings()
    loops: LoopSettings = LoopSettings()

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            check_ranges(name, getattr(self, name))
