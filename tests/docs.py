"""The examples in the manual, for the tests that run them."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def blocks(page_name, language):
    """The fenced code blocks of one language in README.md or a page of docs/, such as "api"."""
    name = page_name.removesuffix(".md") + ".md"
    page = ROOT / name if name == "README.md" else ROOT / "docs" / name
    found = re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)
    assert found, f"{name} has no {language} block"
    return found
