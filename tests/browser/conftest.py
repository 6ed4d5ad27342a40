"""Fixtures: a real Jupyter server on loopback, with isolated settings, and Chromium as its
client."""

import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time

import pytest
from lab_page import TIMEOUT_MILLISECONDS, Lab
from playwright.sync_api import expect, sync_playwright

from lowerlab.cli import main
from teaching import init_course

SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},
    "apputils-extension/themes": {"adaptive-theme": True},
}


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    jupyter_directory, token = tmp_path_factory.mktemp("jupyter"), secrets.token_hex()
    (root := jupyter_directory / "notebooks").mkdir()
    for plugin, values in SETTINGS.items():
        path = (
            jupyter_directory / f"config/lab/user-settings/@jupyterlab/{plugin}.jupyterlab-settings"
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(values))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    directories = ("config", "data", "runtime")
    environment = os.environ | {
        f"JUPYTER_{n.upper()}_DIR": str(jupyter_directory / n) for n in directories
    }
    command = [
        sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1",
        f"--port={port}", "--ServerApp.port_retries=0", f"--IdentityProvider.token={token}",
        "--LabApp.news_url=None", "--LabApp.extension_manager=readonly",
        "--LabApp.expose_app_in_browser=True", "--JupyterNotebookApp.expose_app_in_browser=True",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]  # fmt: skip
    with subprocess.Popen(command, cwd=root, env=environment) as process:
        try:
            wait_for_port(port, process)
            yield f"http://127.0.0.1:{port}", token, root
        finally:
            process.terminate()


def wait_for_port(port, process):
    deadline = time.monotonic() + TIMEOUT_MILLISECONDS / 1000
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
    pytest.fail("JupyterLab did not start")


@pytest.fixture(scope="session")
def browser():
    candidates = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (chromium := next(candidates, None)):
        pytest.fail("these tests need `chromium` on PATH")
    expect.set_options(timeout=TIMEOUT_MILLISECONDS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def lab(server, browser, request):
    """A page that can reach the server and nothing else."""
    url, token, root = server
    context = browser.new_context(viewport={"width": 1280, "height": 1000})
    context.route(lambda address: not address.startswith(url), lambda route: route.abort())
    context.set_default_timeout(TIMEOUT_MILLISECONDS)
    lab_page = Lab(context.new_page(), url, token, root / f"{request.node.originalname}.ipynb")
    yield lab_page
    lab_page.close()
    context.close()


@pytest.fixture(scope="session")
def published_course(tmp_path_factory):
    """The root of a course whose homework is released, and whose site is built."""
    root = tmp_path_factory.mktemp("course")
    init_course(root)
    for action in "release", "site":
        assert main(["course", action, "--course", str(root)]) == 0
    return root
