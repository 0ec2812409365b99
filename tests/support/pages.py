"""The docs, as tests read them."""

import re


def blocks(page, language, heading=None):
    """The page's blocks of code in that language: all, or those directly under one heading."""
    text = page.read_text()
    if heading is not None:
        (text,) = re.findall(rf"^##+ {heading}\n(.*?)(?=^##+ |\Z)", text, re.S | re.M)
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)
