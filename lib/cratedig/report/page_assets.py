"""The files in assets/, which the pages hold within themselves."""

import base64
import hashlib
from collections.abc import Iterable
from importlib import resources


def asset(name: str) -> str:
    return resources.files("cratedig.report").joinpath("assets", *name.split("/")).read_text(encoding="utf-8")


def page_script(names: Iterable[str]) -> str:
    """These scripts as one, after the wording that they share with the printed pages."""
    return ";\n".join([f"const WORDING = {asset('wording.json')}", *map(asset, names)])


def script_hash(script: str) -> str:
    """By which a Content-Security-Policy allows this script and no other."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def licence_comment(name: str) -> str:
    """A licence as it can stand within an HTML comment."""
    return asset(name).replace("--", "- -")
