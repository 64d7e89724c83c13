"""MkDocs hooks that lay the site out as the repository is, so that one relative link works in both."""

import html
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
_AS_THEY_ARE = ("README.md", "docs/*.md", "docs/images/*", "examples/*.md", "experiments/*.md")
# A browser would download these, so each becomes a page that lists it.
_LISTED = {"examples/*.py": "python", "LICENSE": "text"}
_LINK_TO_LISTED = re.compile(r"(\]\([\w./]*(?:\.py|LICENSE))\)")


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs["toc"]["slugify"] = _anchor


def on_files(files: Files, config: MkDocsConfig) -> Files:
    site = [file for file in files if file.src_dir != config.docs_dir]
    for pattern in _AS_THEY_ARE:
        site += [File(name, str(ROOT), config.site_dir, config.use_directory_urls) for name in _names(pattern)]
    for pattern, language in _LISTED.items():
        for name in _names(pattern):
            listing = f"# {name}\n\n```{language}\n{(ROOT / name).read_text(encoding='utf-8')}```\n"
            site.append(File.generated(config, f"{name}.md", content=listing))
    return Files(site)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _LINK_TO_LISTED.sub(r"\1.md)", markdown)


def _anchor(heading: str, separator: str) -> str:
    """The anchor that the repository's pages give a heading."""
    return re.sub(r"[^\w -]", "", html.unescape(heading).lower()).replace(" ", separator)


def _names(pattern: str) -> list[str]:
    return sorted(path.relative_to(ROOT).as_posix() for path in ROOT.glob(pattern))
