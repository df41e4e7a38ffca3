"""A hook for MkDocs: the README is the site's first page."""

import re
from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    readme = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    within_the_site = re.sub(r"\[([^]]*)\]\((?!docs/|https:)[^)]*\)", r"\1", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=within_the_site))
    return files
