"""An index at one snapshot."""

from dataclasses import dataclass, field
from typing import Any

from cratedig.index.snapshot import Snapshot
from cratedig.settings import Settings


@dataclass(frozen=True)
class OpenIndex:
    uri: str
    snapshot: Snapshot = field(repr=False)
    settings: Settings = field(repr=False)

    def info(self) -> dict[str, Any]:
        """What `cratedig info --json` prints."""
        catalog, network = self.snapshot.catalog, self.snapshot.network
        return {
            "uri": self.uri,
            "format_version": self.snapshot.format,
            "snapshot": self.snapshot.number,
            "created": self.snapshot.created,
            "tracks": sum(shard.live_tracks for shard in catalog.shards),
            "removed_tracks": sum(shard.removed_tracks for shard in catalog.shards),
            "hours": round(self.snapshot.hours, 4),
            "shards": len(catalog.shards),
            "bytes": sum(file.size for file in self.snapshot.files()),
            "features": list(catalog.extras),
            "tracks_without_frames": self.snapshot.tracks_without_frames,
            "network_effort": network and network.effort,
            "network_is_current": bool(network and network.edition == catalog.edition and network.complete),
            "network_needs_refresh": bool(network and network.is_outdated),
            "relations": network.counts if network else {},
        }
