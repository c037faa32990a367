"""The docs that a new user follows, as the steps that they show."""

import re

from tests.workflow.project import ROOT

PAGES = ("own-data.md", "refresh.md", "commands.md")


def steps(*pages):
    """(language, file, text) in order: a file to save, one shell command, or some Python."""
    for page in pages:
        text = (ROOT / "docs" / page).read_text("utf-8")
        for language, file, block in re.findall(r"(?ms)^```(\w+) ?(\S*)\n(.*?)^```", text):
            if language == "mermaid":
                continue
            for part in block.splitlines() if language == "sh" else [block]:
                yield language, file, part
