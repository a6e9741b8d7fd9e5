"""The part of Lua that TSP programs send line by line: assignments, calls, constants, `and` and `or`."""

import re
from collections.abc import Callable
from typing import Any

from .instrument import LINE_FREQUENCY, CommandError, LineInstrument, Surroundings

Values = tuple[Any, ...]
Expression = Callable[[], Values]

_TOKEN = re.compile(
    r"""\s*(?:--.*|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<text>"[^"]*"|'[^']*')"""
    r"""|(?P<name>[A-Za-z_]\w*(?:\.[A-Za-z_]\w*|\[\d+\])*)|(?P<mark>\S))"""
)
_LITERALS = {"true": True, "false": False, "nil": None}
_MAX_COMPILED = 4096
_QUEUE_DEPTH = 64


def _syntax_error(near: str) -> CommandError:
    return CommandError(-285, f"TSP Syntax error at line 1: unexpected symbol near `{near}'")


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
            "localnode.model": surroundings.number,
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
        self._just_started = True
        self._printed: list[str] = []
        self._compiled: dict[str, list[Expression]] = {}

    def reset(self) -> None:
        self.variables["format.asciiprecision"] = 6

    def power_cycle(self) -> None:
        super().power_cycle()
        self.reset()
        self.errors.clear()
        self.variables, self._just_started = dict(self._at_power_on), True

    def _identity(self) -> str:
        raise NotImplementedError

    def answer(self, line: str) -> list[str]:
        self._printed = printed = []
        try:
            for statement in self._compiled.get(line) or self._compile(line):
                statement()
        except CommandError as error:
            self.errors.append(error)
        except RecursionError:
            self.errors.append(_syntax_error("("))
        del self.errors[_QUEUE_DEPTH:]
        if self.variables["localnode.showerrors"]:
            printed += [f"{error.code}, {error.text}" for error in self.errors]
            self.errors.clear()
        if self.variables["localnode.prompts"] and line.strip():
            printed.append("TSP?" if self.errors else "TSP>")
        return printed

    def _compile(self, line: str) -> list[Expression]:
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
        statements = [lambda: (action(),)] if action else _Parser(line, self).statements()
        if len(self._compiled) >= _MAX_COMPILED:
            self._compiled.clear()
        self._compiled[line] = statements
        return statements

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

    def call(self, name: str, arguments: Values) -> Values:
        function = self.functions.get(name)
        if function is None:
            raise runtime_error(f"attempt to call `{name}' (a nil value)")
        try:
            result = function(*arguments)
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            raise runtime_error(f"bad arguments to `{name}'") from None
        return result if isinstance(result, tuple) else () if result is None else (result,)

    def _is_table(self, name: str) -> bool:
        names = (*self.getters, *self.functions, *self.constants, *self.variables)
        return any(known.startswith((f"{name}.", f"{name}[")) for known in names)

    def _print(self, *values: Any) -> None:
        layout = f".{int(self.variables['format.asciiprecision']) - 1}e"
        shown = [
            "nil" if v is None else str(v).lower() if type(v) is bool else v if type(v) is str else format(v, layout)
            for v in values
        ]
        self._printed.append("\t".join(shown))

    def _print_numbers(self, *values: Any) -> None:
        self._print(*values)
        self._printed[-1] = self._printed[-1].replace("\t", ", ")

    def _set_precision(self, digits: Any) -> None:
        if digits not in range(1, 17):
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


def _own_name(name: str) -> str:
    """The unit that is spoken to is node 1, and `localnode.smua` is its `smua`."""
    return re.sub(r"^localnode\.(?=smu|status|errorqueue)", "", re.sub(r"^node\[1\]\.", "localnode.", name))


def _first(values: Values) -> Any:
    return values[0] if values else None


def _evaluate(expressions: list[Expression]) -> Values:
    """As in Lua, only the last expression of a list gives more than one value."""
    if not expressions:
        return ()
    return (*[_first(expression()) for expression in expressions[:-1]], *expressions[-1]())


class _Parser:
    """Compiles a whole line before any of it runs, so that a syntax error leaves everything as it was."""

    def __init__(self, line: str, instrument: TspInstrument) -> None:
        self._instrument = instrument
        tokens = [(match.lastgroup, match[match.lastgroup]) for match in _TOKEN.finditer(line) if match.lastgroup]
        self._tokens = [(kind, _own_name(text) if kind == "name" else text) for kind, text in tokens]

    def statements(self) -> list[Expression]:
        statements = []
        while self._tokens:
            if not (self._skip(";") or self._skip("local")):
                statements.append(self._statement())
        return statements

    def _statement(self) -> Expression:
        names = [self._name()]
        if self._skip("("):
            return self._call(names[0])
        while self._skip(","):
            names.append(self._name())
        self._expect("=")
        expressions = self._list()

        def assign() -> Values:
            for name, value in zip(names, (*_evaluate(expressions), *[None] * len(names)), strict=False):
                self._instrument.assign(name, value)
            return ()

        return assign

    def _call(self, name: str) -> Expression:
        arguments = []
        if not self._skip(")"):
            arguments = self._list()
            self._expect(")")
        return lambda: self._instrument.call(name, _evaluate(arguments))

    def _list(self) -> list[Expression]:
        expressions = [self._expression()]
        while self._skip(","):
            expressions.append(self._expression())
        return expressions

    def _expression(self) -> Expression:
        left = self._operand()
        for word, stops_if_false in (("and", True), ("or", False)):
            if self._skip(word):
                right = self._expression()

                def choose(stops_if_false: bool = stops_if_false, right: Expression = right) -> Values:
                    value = _first(left())
                    return (value if (value is None or value is False) == stops_if_false else _first(right()),)

                return choose
        return left

    def _operand(self) -> Expression:
        sign = -1 if self._skip("-") else 1
        kind, text = self._next()
        if kind == "number":
            return lambda: (sign * float(text),)
        if sign < 0 or kind == "mark":
            raise _syntax_error(text)
        if kind == "text":
            return lambda: (text[1:-1],)
        if text in _LITERALS:
            return lambda: (_LITERALS[text],)
        if self._skip("("):
            return self._call(text)
        return lambda: (self._instrument.look_up(text),)

    def _name(self) -> str:
        kind, text = self._next()
        if kind != "name":
            raise _syntax_error(text)
        return text

    def _next(self) -> tuple[str, str]:
        if not self._tokens:
            raise _syntax_error("<eof>")
        return self._tokens.pop(0)

    def _skip(self, text: str) -> bool:
        found = bool(self._tokens) and self._tokens[0][1] == text
        if found:
            self._tokens.pop(0)
        return found

    def _expect(self, text: str) -> None:
        if not self._skip(text):
            raise _syntax_error(self._next()[1])
