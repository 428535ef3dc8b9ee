"""Execute the notebooks in place: all of them, or those named. Needs the `tutorials` extra."""

from __future__ import annotations

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

WIDGET = "application/vnd.jupyter.widget-view+json"


def execute(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, record_timing=False, store_widget_state=False).execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = lasting(cell.outputs)
    nbformat.write(notebook, path)


def lasting(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Drop progress bars, and send warnings, which hold local paths, to the terminal."""
    kept = []
    for output in outputs:
        if output.get("name") == "stderr":
            sys.stderr.write(output.text)
        elif WIDGET not in output.get("data", {}):
            kept.append(output)
    return kept


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]] or sorted(Path(__file__).parent.glob("*.ipynb"))
    for path in paths:
        execute(path)
    print(f"Executed {', '.join(path.name for path in paths)}")


if __name__ == "__main__":
    main()
