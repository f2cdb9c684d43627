"""Which decoder this installation has. A file that one decoder could not use gets another try from the next."""

from importlib import metadata

REVISION = 2  # raise it when a change to this package may make an unusable file usable
LIBRARIES = ("av", "soundfile")


def decoder_version() -> str:
    """Such as "1, av 18.1.1, soundfile 0.14.0". It loads neither library."""
    return ", ".join([str(REVISION), *(f"{name} {_installed(name)}" for name in LIBRARIES)])


def _installed(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # it was put on the path by hand, or only the executors have it
        return "unknown"
