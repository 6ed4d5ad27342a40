"""A page object that drives a notebook in the browser, as a student would."""

import nbformat
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

TIMEOUT_MILLISECONDS = 40_000  # only a failure takes this long
_KERNEL_IS_READY = """() => {
    const context = window.jupyterapp?.shell.currentWidget?.sessionContext;
    return context?.isReady && context.session?.kernel?.connectionStatus === "connected";
}"""


def make_notebook(*cells, kernel="lowerlab"):
    metadata = {"kernelspec": {"name": kernel, "display_name": kernel}}
    return new_notebook(cells=[new_code_cell(source) for source in cells], metadata=metadata)


class Lab:
    def __init__(self, page, url, token, path):
        self.page, self.url, self.token, self.path = page, url, token, path

    def open(self, notebook, interface="lab"):
        """`interface` is "lab" for JupyterLab, or "notebook" for Notebook 7."""
        nbformat.write(notebook, self.path)
        route = {"lab": "lab/tree", "notebook": "notebooks"}[interface]
        self.page.goto(f"{self.url}/{route}/{self.path.name}?token={self.token}&reset")
        expect(self.page.locator(".jp-Notebook .jp-Cell").first).to_be_visible()
        self.wait_until_idle()

    def wait_until_idle(self):
        """The indicator also says "idle" before a kernel exists, so wait for the kernel too."""
        self.page.wait_for_function(_KERNEL_IS_READY)
        self.page.wait_for_selector(
            ".jp-Notebook-ExecutionIndicator[data-status=idle]", state="attached"
        )

    def get_cell(self, index):
        return self.page.locator(".jp-Notebook .jp-Cell").nth(index)

    def get_output(self, index):
        return self.get_cell(index).locator(".jp-OutputArea")

    def run(self, index):
        self.get_cell(index).locator(".cm-content").click()
        self.page.keyboard.press("Control+Enter")
        return self.get_output(index)

    def interrupt_kernel(self):
        self.page.locator(".jp-Toolbar [data-command='notebook:interrupt-kernel']").click()

    def save_notebook(self):
        with self.page.expect_response(lambda response: response.request.method == "PUT"
                                       and "/api/contents/" in response.url):  # fmt: skip
            self.page.locator(".jp-Toolbar [data-command='docmanager:save']").click()
        return nbformat.read(self.path, as_version=4)

    def reopen_notebook(self):
        """Save the notebook, and open it again with a new kernel."""
        self.save_notebook()
        self.close()
        self.page.goto(f"{self.url}/lab/tree/{self.path.name}?reset")
        self.wait_until_idle()

    def close(self):
        """Shut down the kernels, so that a later page sees only what was saved."""
        requests, headers = self.page.request, {"Authorization": f"token {self.token}"}
        self.page.goto("about:blank")
        for session in requests.get(f"{self.url}/api/sessions", headers=headers).json():
            requests.delete(f"{self.url}/api/sessions/{session['id']}", headers=headers)
