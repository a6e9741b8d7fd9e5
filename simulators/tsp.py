"""What Keithley's simulated TSP instruments share: the names that a line of Lua can reach, and the error queue."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from .instrument import LINE_FREQUENCY, CommandError, LineInstrument, Surroundings
from .lua import Parser, Statement, Values, syntax_error

_MAX_COMPILED = 4096
_QUEUE_DEPTH = 64
_LAYOUTS = {digits: f"%.{digits - 1}e" for digits in range(1, 17)}
# States and counts are most of what is printed.
_COUNTS = {layout: {count: layout % count for count in range(1, 10)} for layout in _LAYOUTS.values()}


def runtime_error(cause: str) -> CommandError:
    return CommandError(-286, f"TSP Runtime error at line 1: {cause}")


class TspInstrument(LineInstrument):
    """Subclasses fill `constants`, `getters`, `setters` and `functions`, each under its full dotted name."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.errors: list[CommandError] = []
        self.constants: dict[str, Any] = {}
        self.getters: dict[str, Callable[[], Any]] = {"errorqueue.count": lambda: len(self.errors)}
        self.setters: dict[str, Callable[[Any], None]] = {}
        self.functions: dict[str, Callable[..., Any]] = {
            "print": self._print,
            "printnumber": self._print_numbers,
            "reset": self.reset,
            "errorqueue.clear": self.errors.clear,
            "errorqueue.next": self._next_error,
            "waitcomplete": lambda *group: None,
        }
        self.constants |= {
            "localnode.model": surroundings.shown_number,
            "localnode.serialno": surroundings.serial_number,
            "localnode.linefreq": LINE_FREQUENCY,
        }
        self.variables: dict[str, Any] = {}
        self._at_power_on: dict[str, Any] = {
            "localnode.prompts": 0,
            "localnode.showerrors": 0,
            "format.asciiprecision": 6,
        }
        self.variables |= self._at_power_on
        self.setters["format.asciiprecision"] = self._set_precision
        self.holds_dead_socket = False
        """A computer has lost power while it was connected, and no other is heard until it sends `abort`."""
        self._just_started = True
        self._printed: list[str] = []
        self._compiled: dict[str, list[Statement]] = {}

    def reset(self) -> None:
        self.variables["format.asciiprecision"] = 6
        self.abort()

    def power_cycle(self) -> None:
        super().power_cycle()
        self.reset()
        self.errors.clear()
        self.holds_dead_socket = False
        self.variables, self._just_started = dict(self._at_power_on), True

    def abort(self) -> None:
        self.is_sweeping = False

    def _identity(self) -> str:
        raise NotImplementedError

    def answer(self, line: str) -> list[str]:
        if self.holds_dead_socket:
            self.holds_dead_socket = line.strip() != "abort"
            return []
        self._printed = printed = []
        try:
            for statement in self._compiled.get(line) or self._compile(line):
                statement()
        except CommandError as error:
            self.errors.append(error)
        except RecursionError:
            self.errors.append(syntax_error("("))
        if self.errors:
            del self.errors[_QUEUE_DEPTH:]
            if self.variables["localnode.showerrors"]:
                printed += [f"{error.code}, {error.text}" for error in self.errors]
                self.errors.clear()
        if self.variables["localnode.prompts"] and line.strip():
            printed.append("TSP?" if self.errors else "TSP>")
        return printed

    def _compile(self, line: str) -> list[Statement]:
        common: dict[str, Callable[[], object]] = {
            "*IDN?": lambda: self._printed.append(self._identity()),
            "*OPC?": lambda: self._printed.append("1"),
            "*ESR?": self._read_event_status,
            "*TST?": lambda: self._printed.append("0"),
            "*RST": self.reset,
            "*CLS": self.errors.clear,
            "*WAI": lambda: None,
            "ABORT": lambda: None,
        }
        action = common.get(line.strip().upper())
        statements = [action] if action else Parser(line, self).statements()
        if len(self._compiled) >= _MAX_COMPILED:
            self._compiled.clear()
        self._compiled[line] = statements
        return statements

    def reader(self, name: str) -> Callable[[], Any]:
        """Another node's names are looked up each time, since the link to it may be down."""
        getter = None if name.startswith("node[") else self.getters.get(name)
        return getter or partial(self.look_up, name)

    def writer(self, name: str) -> Callable[[Any], None]:
        setter = None if name.startswith("node[") else self.setters.get(name)
        return setter or partial(self.assign, name)

    def look_up(self, name: str) -> Any:
        if getter := self.getters.get(name):
            return getter()
        for known in (self.constants, self.variables):
            if name in known:
                return known[name]
        if self._is_table(name):
            return "table: 001a2b3c"
        table = re.sub(r"(\.\w+|\[\d+\])$", "", name)
        if table != name and table != "node" and not self._is_table(table):
            raise runtime_error(f"attempt to index `{table}' (a nil value)")
        return None

    def assign(self, name: str, value: Any) -> None:
        if setter := self.setters.get(name):
            setter(value)
        elif name in self.variables or name.isidentifier():
            self.variables[name] = value
        else:
            raise runtime_error(f"cannot modify `{name}'")

    def caller(self, name: str, arguments: Callable[[], Values]) -> Callable[[], Values]:
        def call() -> Values:
            values, function = arguments(), self.functions.get(name)
            if function is None:
                raise runtime_error(f"attempt to call `{name}' (a nil value)")
            try:
                result = function(*values)
            except TypeError as error:
                if error.__traceback__ and error.__traceback__.tb_next:
                    raise
                raise runtime_error(f"bad arguments to `{name}'") from None
            return () if result is None else result if isinstance(result, tuple) else (result,)

        return call

    def _is_table(self, name: str) -> bool:
        names = (*self.getters, *self.functions, *self.constants, *self.variables)
        return any(known.startswith((f"{name}.", f"{name}[")) for known in names)

    def _print(self, *values: Any) -> None:
        layout, shown = _LAYOUTS[self.variables["format.asciiprecision"]], []
        counts = _COUNTS[layout]
        for value in values:
            if value is True or value is False:
                shown.append("true" if value else "false")
            elif value is None or type(value) is str:
                shown.append("nil" if value is None else value)
            else:
                shown.append(counts[value] if value in counts else layout % value)
        self._printed.append("\t".join(shown))

    def _print_numbers(self, *values: Any) -> None:
        self._print(*values)
        self._printed[-1] = self._printed[-1].replace("\t", ", ")

    def _set_precision(self, digits: Any) -> None:
        if digits not in _LAYOUTS:
            raise CommandError(1405, "Invalid ASCII precision")
        self.variables["format.asciiprecision"] = digits

    def _read_event_status(self) -> None:
        self._printed.append(str(128 * self._just_started))
        self._just_started = False

    def _next_error(self) -> Values:
        if not self.errors:
            return 0, "Queue Is Empty", 0, 1
        error = self.errors.pop(0)
        return error.code, error.text, 20, 1
