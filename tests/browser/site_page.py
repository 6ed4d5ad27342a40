"""A static file server for the course's site, and a page object for a student's browser tab."""

import json
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import nbformat
from lab_page import Lab

from lowerlab.jupyter.export.nbval_plugin import _normalize_outputs

TIMEOUT_MILLISECONDS = 120_000  # only a failure takes this long
_PANEL = "window.jupyterapp.shell.currentWidget"


class SiteRequestHandler(SimpleHTTPRequestHandler):
    """Serves files. As the browser's proxy, the handler also receives and refuses every request for
    another host, whether from a page or a worker."""

    def parse_request(self):
        if not super().parse_request():
            return False
        if not (is_local := self.path.startswith("/")):
            if not self.path.startswith("content-autofill."):  # requested by Chromium itself
                self.server.external_requests.append(self.path)
            self.send_error(403)
        self.server.requested_paths.append(self.path)
        return is_local

    def end_headers(self):
        self.send_header("Cache-Control", self.server.cache_control)
        super().end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serve_site(site, cache_control="max-age=86400"):
    """Serve `site` from a subdirectory of the host, not from its root."""
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SiteRequestHandler, directory=site.parent)
    ) as host:
        host.external_requests, host.requested_paths = [], []
        host.cache_control = cache_control
        host.origin = f"http://127.0.0.1:{host.server_port}"
        host.url = f"{host.origin}/{site.name}"
        threading.Thread(target=host.serve_forever, daemon=True).start()
        try:
            yield host
        finally:
            host.shutdown()


@contextmanager
def open_site(root, browser):
    """Yield a tab of a new browser profile, for the site of the course at `root`."""
    with serve_site(root / "site") as host:
        proxy = {"server": host.origin, "bypass": "127.0.0.1"}
        with browser.new_context(viewport={"width": 1280, "height": 1000}, proxy=proxy) as context:
            context.set_default_timeout(TIMEOUT_MILLISECONDS)
            yield Site(context, host)
        assert host.external_requests == []


class Site(Lab):
    def __init__(self, context, host):
        self.context, self.page, self.host, self.url = context, context.new_page(), host, host.url

    def visit_page(self, path=""):
        self.page.goto(f"{self.url}/lab/index.html?path={path}" if path else self.url)
        self.page.wait_for_selector(".jp-Notebook .jp-Cell")
        if path:
            self.wait_until_idle()

    def open_without_kernel(self, path):
        """Load the site with only the notebook at `path` open. A kernel takes seconds to start."""
        self.page.goto(f"{self.url}/lab/index.html?reset")
        self.page.wait_for_selector(".jp-Notebook .jp-Cell")
        no_kernel = {"shouldStart": False, "canStart": False}
        self.run_command("docmanager:open", path=path, kernelPreference=no_kernel)
        self.page.evaluate(f"() => {_PANEL}.context.ready")

    def append_cell(self, source):
        append = (
            f"(source) => void {_PANEL}.model.sharedModel.addCell({{cell_type: 'code', source}})"
        )
        self.page.evaluate(append, source)

    def wait_until_saved(self):
        self.page.wait_for_function(f"() => !{_PANEL}.model.dirty")

    def wait_for_source(self, source):
        has_source = f"(x) => {_PANEL}.model.sharedModel.cells.some((cell) => cell.source === x)"
        self.page.wait_for_function(has_source, arg=source)

    def read_file(self, path):
        read = "(path) => window.jupyterapp.serviceManager.contents.get(path, {content: true})"
        return self.page.evaluate(read, path)["content"]

    def read_sources(self):
        return [cell.source for cell in self.read_notebook().cells]

    def open(self, notebook, path="scratch.ipynb"):
        """Create and open a student's notebook."""
        model = {"type": "notebook", "format": "json", "content": notebook}
        save = "([path, model]) => window.jupyterapp.serviceManager.contents.save(path, model)"
        self.page.evaluate(save, [path, json.loads(json.dumps(model))])
        self.switch_to(path)

    def switch_to(self, path):
        self.page.evaluate(f"() => {_PANEL}.sessionContext.shutdown()")
        self.page.evaluate(f"() => {_PANEL}.dispose()")
        self.run_command("docmanager:open", path=path)
        self.wait_until_idle()

    def run_command(self, name, **arguments):
        self.page.evaluate(
            "async ([name, given]) => { await window.jupyterapp.commands.execute(name, given) }",
            [name, arguments],
        )

    def get_cell(self, index):
        """Scroll to cell `index` and return it. Cells outside the viewport are not in the DOM."""
        self.page.evaluate(f"(index) => {_PANEL}.content.scrollToItem(index)", index)
        return self.page.locator(f".jp-Notebook .jp-Cell[data-windowed-list-index='{index}']")

    def execute_code(self, code):
        """Type `code` into the last cell, run the cell, and wait for its outputs."""
        self.set_cell_source(-1, code)
        self.run_command("notebook:run-cell")
        return self.read_notebook().cells[-1].outputs

    def set_cell_source(self, index, code):
        change = f"""([index, code]) => {{
            const notebook = {_PANEL}.content;
            notebook.activeCellIndex = index < 0 ? notebook.widgets.length + index : index;
            notebook.activeCell.model.sharedModel.setSource(code);
        }}"""
        self.page.evaluate(change, [index, code])

    def run_all(self, expects_completion=True):
        self.run_command("notebook:clear-all-cell-outputs")
        self.run_command("notebook:run-all-cells")  # which returns at the first error
        if expects_completion:  # after an error that stops the run, the indicator stays busy
            self.wait_until_idle()
        return self.read_notebook()

    def read_notebook(self):
        return nbformat.reads(self.page.evaluate(f"() => {_PANEL}.model.toString()"), 4)


def normalize_outputs(outputs):
    """Return what nbval would compare. A diagram must exist, but its layout varies with
    Graphviz."""
    normalized = []
    for output in _normalize_outputs(outputs):
        if output.output_type == "stream":
            is_continuation = normalized and normalized[-1][0] == output.name
            normalized.append(
                (output.name, (normalized.pop()[1] if is_continuation else "") + output.text)
            )
        elif output.output_type == "error":
            normalized.append(("error", output.ename, output.evalue))
        elif data := output.data:
            data.pop("application/vnd.jupyter.widget-view+json", None)
            normalized.append(
                ("display", data | ({"image/svg+xml": ...} if "image/svg+xml" in data else {}))
            )
    return normalized
