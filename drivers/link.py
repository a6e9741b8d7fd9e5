"""Lines of text to and from an instrument, kept in step.

A reply that comes after its time-out would answer the next question, and the tail of a split one can parse as a
number. So any fault closes the link, and it carries nothing more until `synchronise` has matched a reply to
its question again.
"""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NoReturn

from .errors import LinkError
from .transport import Clock, Port

TERMINATORS = {"LF": b"\n", "CR": b"\r", "CRLF": b"\r\n"}
CTRL_C = "\x03"
_PADDING = " \t\0\x11\x13"  # with XON and XOFF, which a 34970A sends on RS-232
_MAX_LINE = 65_536
_MAX_STALE_LINES = 250
_TIME_TO_SEND = 10.0
_AFTER_CLEARING = 0.05


def eventually(clock: Clock, condition: Callable[[], object], seconds: float) -> bool:
    """Whether `condition` holds now or within so long. An instrument may show a setting later than it takes it."""
    for _ in range(10):
        if condition():
            return True
        clock.sleep(seconds / 10)
    return bool(condition())


class Link:
    """What text and binary links share: one way to fail."""

    def __init__(self, port: Port) -> None:
        self.label, self.clock = port.label, port.clock
        self._port, self._transport = port, port.transport
        self._in_step = False

    def close(self) -> None:
        self._in_step = False
        with contextlib.suppress(Exception):
            self._transport.close()

    def fail(self, cause: str) -> NoReturn:
        self.close()
        raise LinkError(f"{self.label} {cause}")

    def _fail_on(self, error: Exception, asked: str, takes: float | None = None) -> NoReturn:
        if isinstance(error, LinkError):
            raise error
        settings, is_silent = self._port.settings, isinstance(error, TimeoutError)
        if settings.plug.medium == "serial" and not is_silent:
            advice = "Check that the adapter is plugged in, that this is its port, and that no other program has it."
        elif settings.gpib_address is not None and is_silent:
            advice = f"Check that it is on, and that its panel is set to GPIB at address {settings.gpib_address}."
        elif settings.plug.medium == "serial":
            advice = "Check the cable, and that the panel is set to RS-232 at the bench file's baud rate."
        else:
            advice = "Check that it is on, that the address is right, and that no other program is connected to it."
        if is_silent and takes is not None:
            advice += " If its readings take longer than that, raise its timeout in the bench file."
        if is_silent:
            self.fail(f"did not answer {asked} within {settings.timeout + (takes or 0):.3g} s. {advice}")
        self.fail(f"cannot be reached: {str(error).strip().rstrip('.') or type(error).__name__}. {advice}")


class TextLink(Link):
    def __init__(
        self,
        port: Port,
        terminator: str = "LF",
        unasked: frozenset[str] = frozenset(),
        *,
        cancel: str | None = None,
        on_bus: bool = False,
    ) -> None:
        """Lines in `unasked`, such as prompts, are skipped. A reply may end with CR, LF or both.

        `cancel` is for an instrument with a serial port, whose input may hold half a line. It is what makes the
        instrument drop that, or "" if it can only be ended. `on_bus` is for RS-485, where others' bytes may wait.
        """
        super().__init__(port)
        self.connections = 0
        """Counts each `synchronise`. Anything may have happened to the instrument between two."""
        self._terminator = TERMINATORS[port.settings.terminator or terminator]
        self._line_end = self._terminator.decode()
        self._medium = port.settings.location.medium
        self._skipped, self._cancel, self._on_bus = unasked | {""}, cancel, on_bus
        self._unread = self._sent = ""
        self._rest = 0.0
        self._quiet_until: float | None = None

    @property
    def is_ours(self) -> bool:
        """Whether whatever else holds the instrument can only be left over from a crash or a lost link."""
        return self.connections > 0 or self._port.may_take_over()

    @property
    def _may_hold_half_a_line(self) -> bool:
        """Plugging a serial cable in leaves bytes in the instrument's input, which only `cancel` drops beforehand."""
        return self._medium == "serial" and self._cancel is None and not self.connections

    def rest(self, seconds: float) -> None:
        """Send nothing for this long, or for the `gap` that the bench file gives in its place."""
        gap = self._port.settings.gap
        self._rest = seconds if gap is None else gap
        self._quiet_until = self.clock.now() + self._rest

    def synchronise(self, question: str, answer: re.Pattern[str], first: str = "") -> re.Match[str]:
        """Open the link and ask something whose answer is like no other, discarding whatever comes before it.

        `first` is a command that is sent before the question, and gets no reply.
        """
        last = None
        try:
            self._open()
            if first:
                self._send(first)
            # Noise that was waiting at either end spoils the first question or its answer, but not a second.
            for is_last_try in (False, True):
                self._send(question)
                try:
                    for _ in range(_MAX_STALE_LINES):
                        if match := answer.fullmatch(last := self._receive()):
                            self._in_step = True
                            self.connections += 1
                            return match
                except TimeoutError:
                    if is_last_try or ((last or "").isascii() and not self._may_hold_half_a_line):
                        raise
                    self._drop_noise()
        except Exception as error:
            if last is None:
                self._fail_on(error, question)
        self.fail(f"answered {question} with {(last or '')[:80]!r}. Check the address, the model and the baud rate.")

    def evict(self) -> bool:
        """As `Transport.evict`."""
        return self._transport.evict()

    @contextlib.contextmanager
    def blindly(self) -> Iterator[None]:
        """Lets commands be written on a link that is out of step. Any error is swallowed."""
        in_step = self._in_step
        with contextlib.suppress(Exception):
            if not in_step:
                self._transport.open(self._terminator)
                if self._medium == "serial":
                    self._transport.write(self._terminator)
            self._in_step = True
        with contextlib.suppress(Exception):
            yield
        self._in_step = self._in_step and in_step

    def write(self, command: str) -> None:
        if not self._in_step:
            self.fail("is not connected.")
        try:
            self._send(command)
        except Exception as error:
            self._fail_on(error, command)

    def query(self, question: str, answer: re.Pattern[str], takes: float | None = None) -> re.Match[str]:
        """Ask, and accept only an answer that matches in full. A reading `takes` so many seconds beyond the timeout."""
        # Readings all look alike, so after one reply too many each would be taken for the next device's.
        if self._unread and self._in_step and not self._skipped.issuperset(self._unread.split("\n")[:-1]):
            self.fail(f"sent {self._unread.strip()[:80]!r} unasked.")
        if not self._in_step:
            self.fail("is not connected.")
        try:
            self._send(question)
            if takes:
                with self._timeout_of(self._port.settings.timeout + takes):
                    line = self._receive(takes)
            else:
                line = self._receive()
        except Exception as error:
            self._fail_on(error, _shown(question), takes)
        return answer.fullmatch(line) or self.fail(f"answered {_shown(question)} with {line[:80]!r}, which is garbled.")

    def query_between(
        self, before: str, question: str, after: str, answer: re.Pattern[str], takes: float
    ) -> re.Match[str]:
        """As `query`, with a line on either side of the question that gets no reply."""
        if self._medium != "message":
            return self.query(f"{before}{self._line_end}{question}{self._line_end}{after}", answer, takes)
        # On GPIB, a message that follows a question discards its unread answer.
        self.write(before)
        match = self.query(question, answer, takes)
        self.write(after)
        return match

    def query_text(self, question: str, silence: float) -> list[str]:
        """The lines of an answer whose end shows only as so many seconds of silence. It may have none."""
        lines: list[str] = []
        self.write(question)
        try:
            with self._timeout_of(silence), contextlib.suppress(TimeoutError):
                while len(lines) < _MAX_STALE_LINES:
                    lines.append(self._receive())
        except Exception as error:
            self._fail_on(error, question)
        self._unread = ""
        return lines

    @contextlib.contextmanager
    def _timeout_of(self, seconds: float) -> Iterator[None]:
        self._transport.set_timeout(seconds)
        try:
            yield
        finally:
            self._transport.set_timeout(self._port.settings.timeout)

    def _drop_noise(self) -> None:
        """What has come without an end of line would spoil the next one."""
        if not self._unread.isascii():
            self._unread = ""

    def _open(self) -> None:
        self._transport.open(self._terminator)
        self._unread = ""
        if self._cancel is None or self._medium == "message":
            return
        # Ending a line carries it out, so one of our own that was cut short is left to spoil the question instead.
        cancel = self._cancel if self._medium == "serial" else ""
        if cancel or not self.connections:
            self._send(cancel)
            if self._medium == "serial":
                self.rest(_AFTER_CLEARING)

    def _send(self, command: str) -> None:
        if self._quiet_until is not None:
            wait, self._quiet_until = min(self._quiet_until - self.clock.now(), self._rest), None
            if wait > 0:
                self.clock.sleep(wait)
        if self._on_bus:
            # Another unit on the same line may have closed it.
            self._transport.open(self._terminator)
            self._transport.discard()
            self._unread, self._sent = "", command
        self._transport.write(command.encode("latin-1") + self._terminator)

    def _receive(self, takes: float = 0.0) -> str:
        reads, deadline = 0, 0.0
        while True:
            while "\n" not in self._unread:
                # Most replies come whole, and are spared the look at the clock.
                if reads == 1:
                    deadline = self.clock.now() + 2 * self._port.settings.timeout + takes + _TIME_TO_SEND
                if reads and (len(self._unread) > _MAX_LINE or (reads > 1 and self.clock.now() > deadline)):
                    self.fail("sends bytes without end. Check the address and the baud rate.")
                self._unread += self._transport.read().decode("latin-1").replace("\r", "\n")
                reads += 1
            line, _, self._unread = self._unread.partition("\n")
            # Some RS-485 adapters echo what is sent.
            if (line := line.strip(_PADDING)) not in self._skipped and line != self._sent:
                return line


def _shown(question: str) -> str:
    """Of the lines that `query_between` sends at once, the one that asks."""
    lines = question.splitlines()
    return lines[len(lines) // 2]
