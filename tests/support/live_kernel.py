"""A real kernel, driven through jupyter_client as a notebook front end would drive it."""

import re
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory

from jupyter_client import KernelManager

TIMEOUT_SECONDS = 120  # only a hang takes this long
_COLOUR = re.compile("\x1b\\[[0-9;]*m")


@dataclass
class Cell:
    """The outputs of one executed cell."""

    stdout: str = ""
    stderr: str = ""
    value: str | None = None
    displays: list[dict] = field(default_factory=list)
    prompts: list[str] = field(default_factory=list)
    error_name: str | None = None
    error: str | None = None

    @property
    def display_text(self):
        return "\n".join(display.get("text/plain", "") for display in self.displays)


class Kernel:
    def __init__(self, manager, client):
        self.manager, self.client = manager, client

    def run(self, code, answers=None, interrupt_after=None):
        """Execute `code`, replying to input requests with `answers`, and return a `Cell`.

        With `interrupt_after`, interrupt the kernel once that text has been printed.
        """
        cell, pending = Cell(), list(answers or ())

        def on_output(message):
            nonlocal interrupt_after
            content = message["content"]
            match message["msg_type"]:
                case "stream":
                    setattr(cell, content["name"], getattr(cell, content["name"]) + content["text"])
                case "display_data":
                    cell.displays.append(content["data"])
                case "execute_result":
                    cell.value = content["data"]["text/plain"]
                case "error":
                    cell.error_name = content["ename"]
                    cell.error = _COLOUR.sub("", "\n".join(content["traceback"]))
            if interrupt_after is not None and interrupt_after in cell.stdout:
                interrupt_after = None
                time.sleep(0.1)  # let the program enter its loop
                self.manager.interrupt_kernel()

        def on_input(message):
            cell.prompts.append(message["content"]["prompt"])
            self.client.input(pending.pop(0))

        self.client.execute_interactive(
            code,
            allow_stdin=answers is not None,
            stop_on_error=False,
            output_hook=on_output,
            stdin_hook=on_input,
            timeout=TIMEOUT_SECONDS,
        )
        return cell


@contextmanager
def start_kernel(name="lowerlab", **kwargs):
    """Start the kernel `name`, yield a `Kernel`, and shut the kernel down on exit."""
    with TemporaryDirectory() as directory:
        # A parallel test can take a TCP port between its selection and the kernel's bind.
        manager = KernelManager(kernel_name=name, transport="ipc", ip=f"{directory}/kernel")
        manager.start_kernel(**kwargs)
        client = manager.client()
        client.start_channels()
        try:
            client.wait_for_ready(timeout=TIMEOUT_SECONDS)
            yield Kernel(manager, client)
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)
