"""Runs each notebook, and makes a page of it with its outputs. A cell that raises fails the build."""

import logging
import os
import time
from functools import cache
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbconvert import MarkdownExporter
from traitlets.config import Config

CELL_LIMIT_S = 300
QUIET = {"PYTHONWARNINGS": "ignore:IProgress not found"}  # tqdm, which MLflow imports, misses its widgets
TEMPLATE = Path(__file__).with_name("notebook.md.j2")

log = logging.getLogger("mkdocs.hooks.notebooks")


class _NotebookPage(File):
    def is_documentation_page(self) -> bool:
        return True


@cache  # `mkdocs serve` builds again at every edit of any page
def rendered(source: str, name: str, *, run: bool = True) -> tuple[str, dict[str, bytes]]:
    """The notebook as Markdown, with its pictures by their paths from the page."""
    notebook = nbformat.reads(source, as_version=4)
    if run:
        started = time.monotonic()
        with TemporaryDirectory() as folder:
            # A socket file keeps the kernel off the network.
            private = Config({"KernelManager": {"transport": "ipc", "ip": f"{folder}/.kernel"}})
            client = NotebookClient(notebook, timeout=CELL_LIMIT_S, kernel_name="python3", config=private)
            try:
                client.execute(cwd=folder, env=os.environ | QUIET)
            except CellExecutionError as error:
                raise PluginError(f"The notebook {name} failed.\n{error}") from None
        log.info("Ran the notebook %s in %.0f s", name, time.monotonic() - started)
    exporter = MarkdownExporter(template_file=str(TEMPLATE))
    markdown, resources = exporter.from_notebook_node(notebook, {"unique_key": name})
    return markdown, resources.get("outputs", {})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    run = os.environ.get("NOTEBOOKS") != "skip"
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        path, source = PurePosixPath(file.src_uri), file.content_string
        markdown, pictures = rendered(source, path.stem, run=run)
        page = _NotebookPage(file.src_uri, file.src_dir, config.site_dir, config.use_directory_urls)
        page.content_string = (
            f"{markdown}\n\n[Download this notebook](files/{path.name}){{ .md-button download }}\n"
        )
        files.remove(file)
        files.append(page)
        for name, content in (pictures | {f"files/{path.name}": source.encode()}).items():
            extra = File(str(path.parent / name), None, config.site_dir, config.use_directory_urls)
            extra.content_bytes = content
            files.append(extra)
    return files
