"""How bad input is reported: every fault with its place and its cause."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches

KeyPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    """One thing wrong with a file. `path` leads to the key, for a form; `place` says the same to a person."""

    file: str
    path: KeyPath
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.file}, {self.place}: {self.message}" if self.place else f"{self.file}: {self.message}"


class InputError(ValueError):
    """Input was refused. The message is complete and meant for the user."""

    def __init__(self, problem: str | Iterable[Fault]) -> None:
        self.faults = () if isinstance(problem, str) else tuple(dict.fromkeys(problem))
        super().__init__(problem if isinstance(problem, str) else "\n".join(map(str, self.faults)))


@contextmanager
def refusals_of(place: object) -> Iterator[None]:
    """Puts an option's or a file's name before whatever is refused within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def as_sentence(text: str) -> str:
    """With a full stop, unless it ends a sentence already."""
    return text if text.endswith((".", "?", "!")) else f"{text}."


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    known = list(choices)
    holding = [choice for choice in known if len(word) > 3 and word.lower() in choice.lower()]
    if close := get_close_matches(word.lower(), known, n=1) or holding:
        return f'Did you mean "{close[0]}"?'
    if not known:
        return "None is defined."
    return f"Choose from: {', '.join(known[:24])}{', ...' if len(known) > 24 else ''}."


def listed(names: Sequence[str], most: int = 6) -> str:
    """A list for a message, which stays short however many there are."""
    shown = names if len(names) <= most else names[: most - 1]
    return ", ".join(shown) + f" and {len(names) - len(shown)} more" * (len(names) > most)


def counted(number: float, noun: str) -> str:
    return f"{number:,.0f} {noun}{'s' * (number != 1)}"
