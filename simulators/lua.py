"""The part of Lua that TSP programs send line by line: assignments, calls, constants, `and` and `or`."""

import re
from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple, Protocol

from .instrument import CommandError

Values = tuple[Any, ...]
Statement = Callable[[], object]

_TOKEN = re.compile(
    r"""\s*(?:--.*|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<text>"[^"]*"|'[^']*')"""
    r"""|(?P<name>[A-Za-z_]\w*(?:\.[A-Za-z_]\w*|\[\d+\])*)|(?P<mark>\S))"""
)
_LITERALS = {"true": True, "false": False, "nil": None}


class Names(Protocol):
    """What the names in a line stand for."""

    def reader(self, name: str) -> Callable[[], Any]: ...

    def writer(self, name: str) -> Callable[[Any], None]: ...

    def caller(self, name: str, arguments: Callable[[], Values]) -> Callable[[], Values]: ...


class _Expression(NamedTuple):
    first: Callable[[], Any]
    every: Callable[[], Values]
    is_single: bool = False
    constant: Values = ()


def _single(value: Callable[[], Any]) -> _Expression:
    return _Expression(value, lambda: (value(),), True)


def _constant(value: Any) -> _Expression:
    return _Expression(repeat(value).__next__, repeat((value,)).__next__, True, (value,))


def syntax_error(near: str) -> CommandError:
    return CommandError(-285, f"TSP Syntax error at line 1: unexpected symbol near `{near}'")


def _own_name(name: str) -> str:
    """The unit that is spoken to is node 1, and `localnode.smua` is its `smua`."""
    return re.sub(r"^localnode\.(?=smu|status|errorqueue)", "", re.sub(r"^node\[1\]\.", "localnode.", name))


class Parser:
    """Compiles a whole line before any of it runs, so that a syntax error leaves everything as it was."""

    def __init__(self, line: str, names: Names) -> None:
        self._names = names
        tokens = [(match.lastgroup, match[match.lastgroup]) for match in _TOKEN.finditer(line) if match.lastgroup]
        self._tokens = [(kind, _own_name(text) if kind == "name" else text) for kind, text in tokens]

    def statements(self) -> list[Statement]:
        statements = []
        while self._tokens:
            if not (self._skip(";") or self._skip("local")):
                statements.append(self._statement())
        return statements

    def _statement(self) -> Statement:
        names = [self._name()]
        if self._skip("("):
            return self._call(names[0]).every
        while self._skip(","):
            names.append(self._name())
        self._expect("=")
        writers, (first, values, is_single, constant) = [self._names.writer(name) for name in names], self._list()
        if is_single and len(writers) == 1:
            write = writers[0]
            return partial(write, *constant) if constant else lambda: write(first())

        def assign() -> None:
            for write, value in zip(writers, (*values(), *[None] * len(names)), strict=False):
                write(value)

        return assign

    def _call(self, name: str) -> _Expression:
        arguments: Callable[[], Values] = tuple
        if not self._skip(")"):
            arguments = self._list().every
            self._expect(")")
        every = self._names.caller(name, arguments)
        return _Expression(lambda: (every() or (None,))[0], every)

    def _list(self) -> _Expression:
        """As in Lua, only the last expression of a list gives more than one value."""
        leading, last = [], self._expression()
        while self._skip(","):
            leading.append(last.first)
            last = self._expression()
        rest = last.every

        def every() -> Values:
            values: Values = ()
            for value in leading:
                values += (value(),)
            return values + rest()

        return _Expression(leading[0], every) if leading else last

    def _expression(self) -> _Expression:
        left = self._operand()
        stops_if_false = self._skip("and")
        if not (stops_if_false or self._skip("or")):
            return left
        right = self._expression()

        def choose() -> Any:
            value = left.first()
            return value if (value is None or value is False) == stops_if_false else right.first()

        return _single(choose)

    def _operand(self) -> _Expression:
        sign = -1 if self._skip("-") else 1
        kind, text = self._next()
        if kind == "number":
            return _constant(sign * float(text))
        if sign < 0 or kind == "mark":
            raise syntax_error(text)
        if kind == "text":
            return _constant(text[1:-1])
        if text in _LITERALS:
            return _constant(_LITERALS[text])
        return self._call(text) if self._skip("(") else _single(self._names.reader(text))

    def _name(self) -> str:
        kind, text = self._next()
        if kind != "name":
            raise syntax_error(text)
        return text

    def _next(self) -> tuple[str, str]:
        if not self._tokens:
            raise syntax_error("<eof>")
        return self._tokens.pop(0)

    def _skip(self, text: str) -> bool:
        found = bool(self._tokens) and self._tokens[0][1] == text
        if found:
            self._tokens.pop(0)
        return found

    def _expect(self, text: str) -> None:
        if not self._skip(text):
            raise syntax_error(self._next()[1])
