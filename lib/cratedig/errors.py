"""Every failure that a user can act on. A message is one line: what failed, why, and what to do."""


class CratedigError(Exception):
    """The root of cratedig's errors."""


class UsageError(CratedigError):
    """An argument or a setting is wrong."""


class StorageError(CratedigError):
    """A disk or an object store failed. This says nothing about the file, so a later run tries it again."""

    cause = "storage"  # what reports count it under

    def because(self, cause: str) -> "StorageError":
        self.cause = cause
        return self


class NotFoundError(StorageError):
    """The file or object does not exist, or not in the version that was listed."""

    cause = "missing or changed"


class UnusableAudioError(CratedigError):
    """A file's content can give no result. The message is the reason alone: the caller names the file."""


class ProgramError(CratedigError):
    """cratedig, or a library that it runs on, is at fault. This says nothing about any file, and ends the run."""


class DamagedIndexError(CratedigError):
    """A file of the index is missing or differs from its checksum."""


class ConflictError(CratedigError):
    """Another run changed the index first."""


class IncompleteRunError(CratedigError):
    """A run committed or wrote what it could, but storage failed on too many of its files."""
