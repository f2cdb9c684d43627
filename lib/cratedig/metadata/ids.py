"""Ids as databases and spreadsheets leave them."""

import re

TEXT_FORMULA = re.compile(r'="(.*)"')  # how exports make a spreadsheet keep leading zeros
WHOLE_NUMBER = re.compile(r"'?(\d+)(?:[.,]00?)?")  # pandas writes 12.0 in a column that has a blank
GROUPED = re.compile(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.00?)?")  # a spreadsheet's 1,234,567
ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+", re.IGNORECASE)  # a spreadsheet shows a long number as 1.23457E+12


def parse_id(text: str) -> str:
    """The id in a cell, with its leading zeros. ValueError if it has been rounded."""
    if formula := TEXT_FORMULA.fullmatch(text):
        return formula[1]
    if ROUNDED.fullmatch(text):
        raise ValueError(text)
    if GROUPED.fullmatch(text):
        text = text.replace(",", "")
    return number[1] if (number := WHOLE_NUMBER.fullmatch(text)) else text
