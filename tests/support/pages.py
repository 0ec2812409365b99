"""The docs, as tests read them."""

import re


def blocks(page, language):
    """The page's blocks of code in that language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)
