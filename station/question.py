"""The question that a plan asks of its lives."""

from ..analysis.laws import parse_model
from ..analysis.stresses import KINDS, kind_of, parse_level
from ..config.errors import InputError, suggest
from ..config.files import Document
from ..config.plan import Plan


def check_analysis(source: Document[Plan], plan: Plan) -> None:
    for table, entries in (("model", plan.analysis.model), ("use", plan.analysis.use)):
        for stress, value in entries.items():
            path = ("analysis", table, stress)
            try:
                if kind_of(stress) is None:
                    raise InputError(f"is no stress. {suggest(stress, [kind.quantity for kind in KINDS])}")
                if table == "use":
                    parse_level(stress, value)
                else:
                    parse_model({stress: value})
            except InputError as error:
                source.refuse(path, str(error))
