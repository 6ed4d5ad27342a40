"""A running program's output and input."""

from lowerlab.jupyter.kernel.outputs import CellOutput
from lowerlab_vm.runtime.host import make_line_reader


class Console:
    """Line-buffered I/O for a cell. A partial line that is pending when the program reads input
    becomes the prompt of Jupyter's input box."""

    def __init__(self, preset_input: str | None, output: CellOutput) -> None:
        self._output = output
        self._read_preset_line = (
            output.preset_input if preset_input is None else make_line_reader(preset_input)
        )
        self._buffer: list[str] = []
        self.lines_read: list[str] = []

    def write(self, text: str) -> None:
        """Buffer `text`, and send any complete lines to the cell's output."""
        text.encode()  # fails here for a lone surrogate, and not later inside Jupyter
        complete_lines, newline, partial_line = text.rpartition("\n")
        if newline:
            self._buffer.append(complete_lines + newline)
            self.flush()
        if partial_line:
            self._buffer.append(partial_line)

    def flush(self) -> None:
        """Send the buffered text to the cell's output."""
        if text := self._drain_buffer():
            self._output.write(text)

    def report_progress(self, steps: int) -> None:
        """Flush the buffer, and report that the program has executed `steps` instructions."""
        self.flush()
        self._output.report_progress(steps)

    def close(self, has_failed: bool) -> None:
        """Flush the buffer, and end the run."""
        self.flush()
        self._output.end_run(has_failed)

    def read_line(self) -> str:
        """Return the next line of input, or "" at end of input, and record it in `lines_read`."""
        if self._read_preset_line:
            self.flush()
            self.lines_read.append(self._read_preset_line())
        else:
            self.lines_read.append(self._prompt_for_line())
        return self.lines_read[-1]

    def _prompt_for_line(self) -> str:
        prompt = self._drain_buffer()
        self._output.prepare_for_input()
        try:
            return input(prompt) + "\n"
        except NotImplementedError, EOFError:  # the front end takes no input, or has no more
            self._buffer.append(prompt)
            return ""

    def _drain_buffer(self) -> str:
        text, self._buffer = "".join(self._buffer), []
        return text
