"""Check every link of the README and the manual, and run their Python blocks, a page at a time."""

from __future__ import annotations

import os
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\(([^)\s]+)\)|src=\"([^\"]+)\"")


def prose(page: Path) -> str:
    return BLOCK.sub("", page.read_text())


def anchors(page: Path) -> set[str]:
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", text).lower().replace(" ", "-") for text in headings}


def broken_links(page: Path) -> list[str]:
    """Links within the repository, read as its web pages read them."""
    broken = []
    for link in map("".join, LINK.findall(prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if "://" not in link and not (
            target.exists() and (not anchor or anchor in anchors(target))
        ):
            broken.append(f"{page.name}: {link}")
    return broken


def run_blocks(page: Path) -> int:
    """In order, in one namespace. A warning that a reader would meet is an error."""
    text, namespace = page.read_text(), {"__name__": "__main__"}
    blocks = [block for block in BLOCK.finditer(text) if block[1] == "python"]
    for block in blocks:
        padding = "\n" * text.count("\n", 0, block.start(2))  # for the page's own line numbers
        with warnings.catch_warnings():
            warnings.filterwarnings("error", category=UserWarning, module="__main__")
            warnings.filterwarnings("ignore", "FigureCanvasAgg|.*computed on the side")
            exec(compile(padding + block[2], page, "exec"), namespace)
        plt.close("all")
    return len(blocks)


def main() -> None:
    named = [Path(name).resolve() for name in sys.argv[1:]]
    pages = named or [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if broken := [link for page in pages for link in broken_links(page)]:
        sys.exit("Broken links:\n" + "\n".join(broken))
    plt.switch_backend("agg")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        count = sum(map(run_blocks, pages))
        os.chdir(ROOT)
    print(f"{count} code blocks ran, and the links of {len(pages)} pages hold.")


if __name__ == "__main__":
    main()
