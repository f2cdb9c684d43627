"""What every section of the settings is made of."""

import msgspec


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Each field is `Annotated[type, Meta(description=...)]`, and a number also has a `Range`.

    The descriptions and ranges become conf/cratedig.toml.
    """
