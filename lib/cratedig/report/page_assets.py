"""The files in assets/, which the pages hold within themselves."""

import base64
import hashlib
from importlib import resources


def asset(name: str) -> str:
    return resources.files("cratedig.report").joinpath("assets", *name.split("/")).read_text(encoding="utf-8")


def script_hash(script: str) -> str:
    """By which a Content-Security-Policy allows this script and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def licence_comment(name: str) -> str:
    """A licence as it can stand within an HTML comment."""
    return asset(name).replace("--", "- -")
