"""Published and awkward life data, against answers computed elsewhere."""

import json

import pytest

from support import SHARED, shared
from wearout.analysis import Question, study
from wearout.analysis.reading.tables import read_life_table
from wearout.config import InputError


def cases():
    for folder in ("life", "hard"):
        index = SHARED / "reference" / folder / "expected.json"
        if not index.exists():
            yield pytest.param(folder, {"file": "expected.json"}, id=folder)
            continue
        for case in json.loads(index.read_text(encoding="utf-8")):
            if case["kind"] in ("single", "accelerated"):
                yield pytest.param(folder, case, id=case["name"])


@pytest.mark.parametrize(("folder", "case"), list(cases()))
def test_a_reference_case_is_right_or_refused(folder, case):
    lives = read_life_table(shared(f"reference/{folder}/{case['file']}")).lives
    question, expected = Question(case["distribution"], case["model"], case["use"]), case["expected"]
    if expected.get("refuse"):
        with pytest.raises(InputError, match="maximum"):
            study(lives, question)
        return
    found = study(lives, question).as_json()
    (life,) = found["life"]
    found |= {"b10": life["time"], "b10_wald90": life["wald"], "b10_lr90": life["lr"]}
    for key, value in expected.items():
        if key == "common_shape_test":
            found[key] = {name: found[key][name] for name in value}
        assert found[key] == pytest.approx(value, rel=1e-6), key
