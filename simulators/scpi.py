"""The SCPI grammar: long and short keywords, optional nodes, `;`, and the error queue."""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

from .instrument import CommandError, LineInstrument, Surroundings

Handler = Callable[..., str | None]
_QUEUE_DEPTH = 10
_RESET_TAKES, _INPUT_BUFFER = 0.3, 128


@cache
def _compile(pattern: str) -> re.Pattern[str]:
    """`[:SOURce]:VOLTage[:LEVel]`, as a manual writes it, to a regular expression. Any node may carry a suffix 1."""

    def keyword(match: re.Match[str]) -> str:
        short, rest = match[1], match[2].upper()
        return f"{short}(?:{rest})?1?" if rest else f"{short}1?"

    escaped = pattern.replace("*", r"\*").replace("?", r"\?").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"([A-Z]+)([a-z]*)", keyword, escaped))


def _split(text: str, separator: str) -> list[str]:
    parts = re.findall(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{separator}])+""", text)
    return [part.strip() for part in parts if part.strip()]


@lru_cache(maxsize=1024)
def _parse(line: str) -> tuple[tuple[str, tuple[str, ...]], ...]:
    """Each command of a line, with its header made absolute."""
    commands, path = [], ""
    for command in _split(line, ";"):
        header, _, arguments = re.sub(r"\s+|(?=\()", " ", command, count=1).partition(" ")
        header = header.upper().removeprefix(":") if header.startswith(":*") else header.upper()
        if not header.startswith("*"):
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0]
        commands.append((header, tuple(_split(arguments, ","))))
    return tuple(commands)


@lru_cache(maxsize=1024)
def number(text: str) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([Ee][+-]?\d+)?", text):
        raise CommandError(-104, "Data type error")
    if not abs(value := float(text)) < 1e38:
        raise CommandError(-222, "Parameter data out of range")
    return value


def within(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = {"MIN": low, "MAX": high}.get(text.upper()[:3])
        if not low <= (value := number(text) if value is None else value) <= high:
            raise CommandError(-222, "Parameter data out of range")
        return value

    return parse


@lru_cache(maxsize=64)
def boolean(text: str) -> bool:
    return text.upper() == "ON" or (text.upper() != "OFF" and number(text) != 0)


def one_of(*choices: str) -> Callable[[str], str]:
    """Parses any of the keywords, quoted or not, to its short form."""

    def parse(text: str) -> str:
        for choice in choices:
            if _compile(choice).fullmatch(text.strip("\"'").upper()):
                return re.sub(r"[a-z\[\]]", "", choice)
        raise CommandError(-224, "Illegal parameter value")

    return parse


def show_flag(value: object) -> str:
    return "1" if value else "0"


class ScpiInstrument(LineInstrument):
    """Subclasses declare their commands with `command`, and what they only remember with `setting`."""

    error_layout = '{},"{}"'

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self.errors: list[CommandError] = []
        self.state: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._commands: list[tuple[str, Handler]] = []
        self._found: dict[str, Handler] = {}
        self._event_status = 128
        self._room: int | None = None
        """While it is busy with a reset, how many more bytes its serial port can hold."""
        self._reset_at = 0.0
        self.command("*IDN?", self._identity)
        self.command("*RST", self._begin_reset)
        self.command(":ABORt", self.abort)
        self.command("*CLS", self._clear)
        self.command("*OPC?", lambda: "1")
        self.command("*ESR?", self._read_event_status)
        self.command(":SYSTem:ERRor[:NEXT]?", self._next_error)
        self.command(":SYSTem:ERRor:COUNt?", lambda: str(len(self.errors)))
        self.command("*STB?", lambda: "4" if self.errors else "0")
        self.command("*OPT?", lambda: "0")
        self.command("*TST?", lambda: "0")
        self.accept("*WAI", "*OPC", "*SRE", "*ESE", ":STATus:PRESet")

    def command(self, pattern: str, handler: Handler) -> None:
        self._commands.append((pattern, handler))

    def accept(self, *patterns: str) -> None:
        """Commands that are valid, and do nothing that is modelled."""
        for pattern in patterns:
            self.command(pattern, lambda *arguments: None)

    def remember(self, key: str, default: Any) -> None:
        """A part of `state` that a reset puts back."""
        self._defaults[key] = self.state[key] = default

    def setting(
        self,
        pattern: str,
        key: str,
        default: Any,
        parse: Callable[[str], Any],
        show: Callable[[Any], str] = str,
    ) -> None:
        """`parse` may refuse a value by raising, and may change other settings as the instrument would."""
        self.remember(key, default)

        def store(text: str) -> None:
            self.state[key] = parse(text)
            self._settings_changed()

        self.command(pattern, store)
        self.command(f"{pattern}?", lambda: show(self.state[key]))

    def abort(self, *channels: str) -> None:
        self.is_sweeping = False

    def _begin_reset(self) -> None:
        self.reset()
        unit = self.surroundings
        if unit.on_serial_line and unit.settings.flow_control == "none" and unit.latency is None:
            self._room, self._reset_at = _INPUT_BUFFER, unit.now()

    def _is_overrun_by(self, line: str) -> bool:
        """A client that waits for an answer, or for the reset to end, is safe."""
        assert self._room is not None
        if "?" in line or self.surroundings.now() > self._reset_at + _RESET_TAKES:
            self._room = None
            return False
        self._room -= len(line) + 1
        return self._room < 0

    def enter_at_panel(self, command: str) -> None:
        """What a command does, without an entry in the error queue if it is refused."""
        errors = list(self.errors)
        self.answer(command)
        self.errors[:] = errors

    def reset(self) -> None:
        self.is_sweeping = False
        self.state.update(self._defaults)
        self._settings_changed()

    def power_cycle(self) -> None:
        super().power_cycle()
        self.reset()
        self.errors.clear()
        self._event_status = 128

    def answer(self, line: str) -> list[str]:
        replies = []
        try:
            if self._room is not None and self._is_overrun_by(line):
                raise CommandError(-363, "Input buffer overrun")
            for header, arguments in _parse(line):
                reply = self._run(self._found.get(header) or self._find(header), arguments)
                if reply is not None:
                    replies.append(reply)
        except CommandError as error:
            # The rest of the line is dropped, and a bad query gets no reply.
            self.queue_error(error)
        return [";".join(replies)] if replies else []

    def queue_error(self, error: CommandError) -> None:
        self._event_status |= 32 if -200 < error.code < 0 else 16
        if len(self.errors) < _QUEUE_DEPTH:
            self.errors.append(error)
        else:
            self.errors[-1] = CommandError(-350, "Queue overflow")

    def _find(self, header: str) -> Handler:
        for pattern, handler in reversed(self._commands):
            if _compile(pattern).fullmatch(header):
                self._found[header] = handler
                return handler
        raise CommandError(-113, "Undefined header")

    @staticmethod
    def _run(handler: Handler, arguments: tuple[str, ...]) -> str | None:
        try:
            return handler(*arguments)
        except TypeError as error:
            # Only a call that never started is the client's fault; anything deeper is a bug here.
            if error.__traceback__ and error.__traceback__.tb_next:
                raise
            if "missing" in str(error):
                raise CommandError(-109, "Missing parameter") from None
            raise CommandError(-108, "Parameter not allowed") from None

    def _clear(self) -> None:
        self.errors.clear()
        self._event_status = 0

    def _read_event_status(self) -> str:
        status, self._event_status = self._event_status, 0
        return str(status)

    def _next_error(self) -> str:
        error = self.errors.pop(0) if self.errors else CommandError(0, "No error")
        return self.error_layout.format(error.code, error.text)

    def _identity(self) -> str:
        raise NotImplementedError

    def _settings_changed(self) -> None:
        pass
