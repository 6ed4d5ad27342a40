"""Checks the variables that the stepper shows against Core's reference interpreter.

The interpreter's run is a sequence of states, each a source line with its variables' values. The
stepper's stops must match a subsequence of it: a stale or premature value matches no state.
"""

import re
from contextlib import suppress

from lowerlab.views.execution.debugger import Debugger
from lowerlab.views.execution.inspectors.base import CallStack
from lowerlab.views.execution.inspectors.tac import describe_python_value
from lowerlab.views.memory import typed
from lowerlab_compiler.backends.interpreter import interpreter
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import LowerlabError

WIDTH, MAX_REFERENCE_STEPS = 60, 4_000


class TooManyStates(Exception):
    pass


def describe_reference_value(value, width):
    is_function = isinstance(value, interpreter.Closure) or hasattr(value, "receiver")
    return "<function>" if is_function else describe_python_value(value, width)


def normalize_text(text):
    """Machines name a function differently, so compare only the text before the first."""
    return re.split(r"<|\.\.\.$|…$", text)[0][:40]


class RecordingInterpreter(interpreter.Interpreter):
    def __init__(self, program, host):
        super().__init__(program, host)
        self.states = []

    def record_state(self, node, env):
        if self.step_count > MAX_REFERENCE_STEPS:
            raise TooManyStates
        if not node.span:
            return
        cells, values = self.globals | env, set()
        for variable, cell in cells.items():
            value = cell.value
            if not variable.name or "." in variable.name or value is interpreter._UNASSIGNED:
                continue
            if variable.part_of:
                words = [y.value for x, y in cells.items() if x.part_of is variable.part_of]
                try:
                    value = typed.decode_variable(variable.part_of, words)
                except AttributeError, IndexError, TypeError:  # the parts are being assigned
                    continue
            elif not self.program.dynamic:
                value = value.value if isinstance(value, interpreter.Cell) else value
                if isinstance(value, int):
                    value = bool(value) if variable.shown_as.startswith("boolean") else int(value)
            with suppress(AttributeError):
                text = CallStack([], describe_reference_value).format_value(value, WIDTH)
                values.add((variable.name, normalize_text(text)))
        if self.states[-1:] != [(node.span.row, values)]:
            self.states.append((node.span.row, values))

    def execute_statement(self, node, env):
        self.record_state(node, env)
        completion = super().execute_statement(node, env)
        self.record_state(node, env)
        return completion

    def evaluate_expression(self, node, env):
        self.record_state(node, env)
        value = super().evaluate_expression(node, env)
        self.record_state(node, env)
        return value


def record_reference_states(unit):
    """Return the states of the start of the run, and whether they cover all of the run."""
    recorder = RecordingInterpreter(unit.compilation.lowered.program, unit.create_host())
    try:
        recorder.run()
    except TooManyStates:
        return recorder.states, False
    except LowerlabError:
        pass
    return recorder.states, True


def check_displayed_values(unit, granularity="line", max_steps=20_000):
    """Assert that each stop shows a state of the reference run, in order. Return how many values
    were shown, and how many variables had none."""
    states, is_complete = record_reference_states(unit)
    debugger, position = Debugger(unit, max_steps), 0
    displayed_count = absent_count = 0
    stops = debugger.timeline.stops[granularity][:-1]
    with enforce_compile_limits(unit.source, unit.options):
        for step in stops if is_complete else stops[:100]:
            stack = debugger.inspector.inspect_stack(debugger.replay.seek_step(step)[0])
            frames = [stack.frames[-1], *stack.frames[:1]]
            variables = [x for frame in frames for x in frame.list_variables()]
            global_names = {x.name for x in unit.compilation.lowered.program.globals}
            count = len(frames[0].list_variables())
            variables[count:] = [x for x in variables[count:] if x.name in global_names]
            displayed = {
                (x.name.partition(" ")[0], normalize_text(stack.format_value(x.value, WIDTH)))
                for x in variables
                if not x.absence
            }
            displayed_count += len(displayed)
            absent_count += len({x.name for x in variables if x.absence})
            if not displayed or not debugger.timeline.sites[step].line:
                continue
            row = frames[0].span.row
            matches = (
                n
                for n in range(position, len(states))
                if states[n][0] == row and displayed <= states[n][1]
            )
            match = next(matches, None)
            if match is None and not is_complete and position > len(states) // 2:
                break
            expected = next((values for n, values in states[position:] if n == row), set())
            assert match is not None, (
                f"step {step}, line {row + 1} shows {sorted(displayed - expected)}, "
                f"but the reference has {sorted(expected - displayed)}"
            )
            position = match
    return displayed_count, absent_count
