"""What a table's status column says of each unit: failed, survived or excluded."""

import re

from ...config.errors import InputError
from .cells import Kind, plain
from .headings import words_of
from .hints import listed
from .table import Column, Table

FAILED, SURVIVED, EXCLUDED, FAILED_BEFORE = "failed", "survived", "excluded", "failed before"
_WORDS = {
    FAILED: "f,fail,failed,failure,failing,fails,dead,broken,breakdown,bd,event,exact,uncensored,ausfall,ausgefallen,"
    "defekt,defective,nok,not ok,ng,interval,interval censored,complete",
    SURVIVED: "s,c,p,susp,suspended,suspension,censored,cens,right censored,right,rc,survived,survivor,surviving,alive,"
    "ok,pass,passed,good,running,working,removed,withdrawn,stressing,no fail,no failure,not failed,unfailed,runout,"
    "run out,intact,intakt,zensiert,überlebt",
    EXCLUDED: "excluded,exclude,waiting,invalid",
    FAILED_BEFORE: "left,left censored",
}
MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split(",")}
_YES, _NO = {"1", "y", "yes", "true", "t", "x", "ja", "wahr"}, {"0", "n", "no", "false", "nein", "falsch"}
_HEADING = re.compile(
    r"\b(?:status|state|result|outcome|event|failed|failure|fail|censored|censor|censoring|cens|suspended|survived"
    r"|f s|f or s|ausfall|ausgefallen|zensiert|pass|passed|dead|alive|delta|observed|indicator)\b"
)
_SAYS_FAILED = re.compile(
    r"(?:(?:is|has|did|unit|device) )?(?:failed|failure|fail|event|dead|ausfall|ausgefallen|observed)"
)
_SAYS_SURVIVED = re.compile(
    r"(?:is )?(?:right )?(?:censored|suspended|suspension|survived|survivor|alive|passed|pass|zensiert)"
)


def code(cell: str) -> str:
    return re.sub(r"[.,]0+$", "", plain(cell)).casefold() if re.fullmatch(r"[-0-9.,]+", plain(cell)) else words_of(cell)


def is_status(table: Table, column: Column) -> bool:
    cells = {code(cell) for cell in table.sample(column.index)}
    if re.search(r"\b(?:mode|mechanism|cause|reason|site|location)\b", column.words) or not cells:
        return False
    if (
        column.kind is Kind.WORD
        and cells <= MEANINGS.keys()
        and not re.search("lot|group|cell|batch|wafer", column.words)
    ):
        return True
    is_coded = column.kind is Kind.WORD or (len(cells) <= 3 and all(re.fullmatch("-?[0-9]", cell) for cell in cells))
    return is_coded and not column.unit and bool(_HEADING.search(words_of(column.heading)))


def read_statuses(table: Table, column: Column) -> tuple[list[str], str]:
    """Each row's meaning, and a few words on how the codes were read."""
    cells = table.texts(column)
    codes = {cell: code(cell) for cell in dict.fromkeys(cells)}
    seen = list(dict.fromkeys(codes.values()))
    if table.hints.failed:
        failed = [code(text) for text in table.hints.failed]
        if not set(failed) & set(seen) and not set(failed) <= _YES | _NO | MEANINGS.keys():
            raise InputError(f'--failed: column "{column.heading}" of {table.place} holds only {listed(list(codes))}.')
        left_out = {word: EXCLUDED for word in seen if MEANINGS.get(word) == EXCLUDED}
        meanings = dict.fromkeys(filter(None, seen), SURVIVED) | left_out | dict.fromkeys(failed, FAILED)
    else:
        meanings = _meanings(column, set(seen))
    for cell, word in codes.items():
        if word not in meanings:
            example = next((text for text in codes if text), "F")
            problem = f'it is not clear whether "{cell[:40]}" means failed. Say which does, as in --failed {example}.'
            raise table.bad_cell(cells.index(cell), column, problem if cell else "the status is missing.")
    key = listed([f"{cell or 'blank'} = {meanings[word]}" for cell, word in codes.items() if word != meanings[word]])
    return [meanings[codes[cell]] for cell in cells], f" ({key})" if key else ""


def _meanings(column: Column, seen: set[str]) -> dict[str, str]:
    legend = {}
    for before, after in re.findall(r"([^\W_]+) ?(?:=|:| if | for ) ?((?:right[ -])?[^\W_]+)", column.heading.lower()):
        for word, explained in ((before, after), (after, before)):
            if len(word) < len(explained) and words_of(explained) in MEANINGS:
                legend[word] = MEANINGS[words_of(explained)]
    if len(legend) == 1 and (word := next(iter(legend))) in ("0", "1"):
        legend[str(1 - int(word))] = SURVIVED if legend[word] == FAILED else FAILED
    if legend:
        return MEANINGS | legend
    name = words_of(re.sub(r"[(\[].*", "", column.heading))
    for says, yes, no in ((_SAYS_FAILED, FAILED, SURVIVED), (_SAYS_SURVIVED, SURVIVED, FAILED)):
        if says.fullmatch(name):
            # Beside T, an F is "false". A column of crosses leaves the others blank.
            noes = _NO | ({"f"} if "t" in seen else set()) | ({""} if seen == {"x", ""} else set())
            return MEANINGS | dict.fromkeys(_YES, yes) | dict.fromkeys(noes, no)
    return MEANINGS
