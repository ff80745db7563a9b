"""A hook for MkDocs: the files that pages link to in `../examples` become files of the site."""

import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"\]\(\.\./(examples/[\w/]+\.(?:py|msh))\)")


def on_files(files, config):
    pages = "".join(page.content_string for page in files.documentation_pages())
    for script in set(LINK.findall(pages)):
        # A browser shows a .txt, and reads it as UTF-8 if it starts with a byte order mark.
        text = (ROOT / script).read_text("utf-8").encode("utf-8-sig")
        files.append(File.generated(config, f"{script}.txt", content=text))
    return files


def on_page_markdown(markdown, **_):
    return LINK.sub(r"](\1.txt)", markdown)
