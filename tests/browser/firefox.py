"""Drives a stock Firefox over WebDriver BiDi. Playwright needs a patched or a newer one."""

import json
import re
import shutil
import subprocess
import time
from contextlib import closing, contextmanager

from site_page import TIMEOUT_MILLISECONDS
from websocket import create_connection

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
_TIMEOUT_SECONDS = TIMEOUT_MILLISECONDS / 1000


class FirefoxTab:
    """The part of Playwright's context and page that `Site` uses."""

    def __init__(self, connection):
        self.connection = connection
        self.send_command("session.new", capabilities={})
        self.context_id = self.send_command("browsingContext.create", type="tab")["context"]

    def send_command(self, method, **parameters):
        self.connection.send(json.dumps({"id": 0, "method": method, "params": parameters}))
        reply = json.loads(self.connection.recv())  # no events are subscribed to
        assert reply["type"] == "success", reply
        return reply["result"]

    def new_page(self):
        return self

    def goto(self, url):
        self.send_command(
            "browsingContext.navigate", context=self.context_id, url=url, wait="complete"
        )

    def evaluate(self, function, arg=None):
        expression = f"(async () => JSON.stringify(await ({function})({json.dumps(arg)})))()"
        target = {"context": self.context_id}
        reply = self.send_command(
            "script.evaluate", expression=expression, target=target, awaitPromise=True
        )
        assert reply["type"] == "success", reply
        return json.loads(reply["result"].get("value", "null"))

    def wait_for_function(self, function, arg=None):
        wait_until(lambda: self.evaluate(function, arg))

    def wait_for_selector(self, selector, state=None):
        self.wait_for_function("(selector) => !!document.querySelector(selector)", selector)


def wait_until(condition):
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.2)
    return result


@contextmanager
def launch_firefox(directory, host):
    """Yield a tab. The profile and the downloads are in `directory`, and `host` is the proxy."""
    preferences = {
        "browser.download.dir": str(directory),
        "browser.download.folderList": 2,
        "network.proxy.type": 1,
    }
    for scheme in "http", "ssl":
        preferences[f"network.proxy.{scheme}"] = "127.0.0.1"
        preferences[f"network.proxy.{scheme}_port"] = host.server_port
    (profile := directory / "profile").mkdir()
    lines = [f'user_pref("{name}", {json.dumps(value)});' for name, value in preferences.items()]
    (profile / "user.js").write_text("\n".join(lines))
    command = [FIREFOX, "--headless", "--profile", profile, "--remote-debugging-port=0"]
    log_path = directory / "firefox.log"
    with log_path.open("w") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            url = wait_until(lambda: re.search(r"listening on (ws:\S+)\n", log_path.read_text()))[1]
            connection = create_connection(f"{url}/session", _TIMEOUT_SECONDS, suppress_origin=True)
            with closing(connection):
                yield FirefoxTab(connection)
        finally:
            process.terminate()
