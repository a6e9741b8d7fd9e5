"""What a table says of each unit: failed, survived or excluded."""

import re

from ....config.errors import InputError, listed
from ..cells.headings import words_of
from ..cells.hints import Choice
from ..cells.kinds import Kind, plain
from ..cells.labels import is_label
from ..cells.table import Column, Table
from ..cells.vocabulary import mentions, says

FAILED, SURVIVED, EXCLUDED, FAILED_BEFORE = "failed", "survived", "excluded", "failed before"
_OTHER = {FAILED: SURVIVED, SURVIVED: FAILED}


def code(cell: str) -> str:
    """What stays of a status however it is typed. A dash is as good as a blank."""
    cell = plain(cell)
    return re.sub(r"[.,]0+$", "", cell) if re.fullmatch(r"-?[0-9.,]+", cell) else words_of(cell) or cell.strip("-–—")


def meaning(word: str) -> str | None:
    known = next((entry for entry in (FAILED, SURVIVED, EXCLUDED, FAILED_BEFORE) if says(entry, word)), None)
    return known or (FAILED if says("damage", word) else None)


def is_status(table: Table, column: Column) -> bool:
    """By its heading, or because every cell is a word for a status and some cannot be anything else."""
    cells = {code(cell) for cell in set(table.texts(column))}
    if mentions("of_a_failure", column.words) or says("count", column.words) or column.unit:
        return False
    is_coded = not column.is_numeric or (len(cells) <= 4 and all(re.fullmatch("-?[0-9]|", cell) for cell in cells))
    is_headed = mentions("status", words_of(column.heading)) or _legend(column.heading.lower(), {}, "=")
    if is_coded and is_headed and column.kind is not Kind.CLOCK:
        return any(cells) and not re.search(r"\b(?:date|datum|time|analysis)\b", column.words)
    words = cells - {""}
    if is_label(column) or not all(meaning(w) or says("failed_by_contrast", w) for w in words):
        return False
    meanings = set(map(meaning, words))
    if SURVIVED in meanings and (len(meanings) > 1 or "" in cells):
        return words != {"left", "right"} and not (len(words) > 1 and words <= set("scp"))
    return any(says(FAILED, word) or mentions("survival", word) for word in words) and "" not in cells


def marked_survivors(table: Table) -> dict[Column, set[str]]:
    """What `--survived COLUMN=VALUE` names. A heading may have an equals sign of its own."""
    found: dict[Column, set[str]] = {}
    for entry in table.hints.survived:
        if "=" not in entry:
            raise InputError(f'--survived: "{entry}" needs a column and a value, such as Flag=x, or Flag= for a blank.')
        splits = [(entry[: sign.start()], entry[sign.end() :]) for sign in re.finditer("=", entry)][::-1]
        name, value = next((split for split in splits if table.find(split[0].strip())), splits[0])
        for column in table.require(name.strip(), "--survived")[:1]:
            cells = list(dict.fromkeys(table.texts(column)))
            if code(value) not in map(code, cells) and not table.hints.several_files:
                raise InputError(f'--survived: column "{column.heading}" of {table.place} holds only {listed(cells)}.')
            found.setdefault(column, set()).add(code(value))
    return found


def survive(column: Column, cells: list[str], when: str = "") -> Choice:
    named = " and ".join(f'"{cell[:30]}"' if cell else "a blank" for cell in cells)
    return when or f"if {named} means survived", {"survived": tuple(f"{column.heading}={cell}" for cell in cells)}


def read_statuses(table: Table, column: Column) -> tuple[list[str], str]:
    """Each row's meaning, and a few words on how the codes were read."""
    cells = table.texts(column)
    codes = {cell: code(cell) for cell in dict.fromkeys(cells)}
    seen, failed = set(codes.values()), {code(text) for text in table.hints.failed}
    meanings = _meanings(table, column, seen)
    kept = {word: said for word, said in meanings.items() if said in (EXCLUDED, FAILED_BEFORE)}
    if survived := marked_survivors(table).get(column):
        # Words for survivors keep their meaning, but a code or a blank is overruled.
        kept |= {word: SURVIVED for word in seen if len(word) > 1 and meaning(word) == SURVIVED}
        meanings = dict.fromkeys(seen, FAILED) | kept | dict.fromkeys(survived, SURVIVED)
    elif failed:
        if not failed & seen and not all(meaning(word) or says("yes", word) or says("no", word) for word in failed):
            raise InputError(f'--failed: column "{column.heading}" of {table.place} holds only {listed(list(codes))}.')
        others = seen if seen <= {"", *failed} else seen - {""}
        meanings = dict.fromkeys(others, SURVIVED) | dict.fromkeys(failed, FAILED) | kept
    if unclear := [cell for cell, word in codes.items() if word not in meanings]:
        cell = next(filter(None, unclear), "")
        problem = f'it is not clear whether "{cell[:40]}" means failed.' if cell else "the status is missing."
        known = tuple(cell for cell, word in codes.items() if meanings.get(word) == FAILED)
        raise table.bad_cell(cells.index(cell), column, problem, *_choices(column, unclear, known, len(codes)))
    key = listed([f"{cell or 'blank'} = {meanings[word]}" for cell, word in codes.items() if word != meanings[word]])
    return [meanings[codes[cell]] for cell in cells], f" ({key})" if key else ""


def _choices(column: Column, unclear: list[str], failed: tuple[str, ...], codes: int) -> list[Choice]:
    """`--failed` makes survivors of all that it does not name, so it must name the known failures too."""
    if codes == 2 and all(unclear) and not failed:
        return [(f'if "{cell[:30]}" means failed', {"failed": (cell,)}) for cell in unclear]
    choices = [survive(column, [cell]) for cell in unclear[:3]]
    if all(unclear):
        named = listed([f'"{cell[:30]}"' for cell in unclear])
        choices.insert(0 if failed else 3, (f"if {named} means failed", {"failed": (*failed, *unclear)}))
    return choices


def _meanings(table: Table, column: Column, seen: set[str]) -> dict[str, str]:
    known = {word: said for word in seen if (said := meaning(word))}
    if SURVIVED in known.values() or any(says("damage", word) for word in seen):
        known |= {word: FAILED for word in seen if says("failed_by_contrast", word)}
    if len(seen) > 1 and seen <= set("scp"):  # C may be complete, as well as censored
        return {}
    if {"i", "r"} <= seen <= set("lirefx") or {"l", "r"} <= seen <= set("lirefx"):  # kinds of censoring
        return dict.fromkeys(seen, FAILED) | {"l": FAILED_BEFORE, "r": SURVIVED}
    name, heading = words_of(re.sub(r"[(\[].*", "", column.heading)), column.heading.lower()
    yes = FAILED if says("says_failed", name) else SURVIVED if says("says_survived", name) else None
    answers = {"yes": yes, "ja": yes, "no": _OTHER[yes], "nein": _OTHER[yes]} if yes else {}
    known |= {a: said for a, b in re.findall(r"\b([a-z]) ?[=:] ?(\w{2,})", heading) if (said := meaning(b))}
    legend = _legend(heading, answers, "=|:| if | for |[ _]is[ _]| means ") or _legend(heading, answers, "[ _]")
    if len(legend) == 1 and (given := next(iter(legend))) in ("0", "1") and legend[given] in _OTHER:
        legend[str(1 - int(given))] = _OTHER[legend[given]]
    # Above the table, `failed = 1` may be a tally, so there only `1 = failed` counts.
    above = " ".join(re.findall(r"\b[0-9] ?= ?[a-z ]+", " ".join(map(" ".join, table.block.preamble[-5:])).lower()))
    if legend := legend or ({} if yes else _legend(above, {}, "=")):
        return known | legend
    if yes:
        answered = {w: yes for w in seen if says("yes", w)} | {w: _OTHER[yes] for w in seen if says("no", w)}
        known = answered | known | ({"f": _OTHER[yes]} if "t" in seen else {})  # beside T, an F is "false"
    # Where only one kind of unit is marked, the blanks are the other kind.
    if {known.get(word) for word in seen - {""}} == {yes or SURVIVED}:
        known[""] = _OTHER[yes or SURVIVED]
    return known


def _legend(text: str, answers: dict[str, str], link: str) -> dict[str, str]:
    """From the likes of `1 = failed, 0 = running` and `F=1 S=0`."""
    word, digit = r"((?:right[ -]|not |nicht |kein |no (?=fail))?[^\W\d_]+)", "(-?[0-9])"
    before = re.findall(rf"(?<![^\W_]|/){digit} ?(?:{link}) ?{word}", text)
    after = [pair[::-1] for pair in re.findall(rf"{word} ?(?:{link}) ?{digit}(?![^\W_]|/)", text)]
    one, other = (
        {key: said for key, typed in pairs if (said := answers.get(typed) or meaning(words_of(typed)))}
        for pairs in (before, after)
    )
    # In `failed 1 censored 0` the 1 stands beside both words, so the reading that explains more codes holds.
    return {} if len(one) == len(other) and one != other else max(one, other, key=len)
