"""Each mechanism's equivalent test, its robustness indicator figure (RIF), and the verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...config.errors import InputError, suggest
from ..life.acceleration import levels_for
from ..life.formatting import json_ready, show_fraction, show_rough, show_sides
from ..life.laws import LAWS, Term, counts_cycles, parse_model
from ..life.lives import Lives
from ..life.plausibility import implausible
from ..life.stresses import describe_levels, parse_level, same_stress
from ..planning.durations import CYCLES, Duration, plain
from ..present.summary import coefficient_text
from ..studies.evidence import IMPLAUSIBLE
from ..studies.verdict import ENOUGH, outcome
from ..tables.cells.hints import NO_HINTS, Hints
from .measured_lives import Measured, measure
from .mission_file import Mechanism, Mission
from .profile import Equivalent, Profile, reduce_profile
from .profile_table import ProfileTable, read_profile
from .stress_columns import StressColumns

Route = Literal["standard", "extended", "to_failure"]
ROUTES: dict[Route, str] = {
    "standard": "the standard test",
    "extended": "the extended test",
    "to_failure": "the test to failure",
}


@dataclass(frozen=True, eq=False)
class Assessment:
    """One mechanism. Lengths are at the test's levels, in the profile's unit."""

    name: str
    terms: list[Term]
    test: dict[str, float]
    profile: Profile
    equivalent: Equivalent
    lengths: dict[Route, float]
    measured: Measured | None
    slips: list[str]
    """Implausible coefficients and levels, as warnings."""

    @property
    def rif(self) -> dict[Route, float]:
        return {route: length / self.equivalent.time for route, length in self.lengths.items()}

    @property
    def decided_by(self) -> Route | None:
        """What was measured decides, and so does a life that is too short. Else the first test that is long enough."""
        rif = self.rif
        if self.measured:
            return "extended" if self.measured.estimate is None else "to_failure"
        if rif.get("to_failure", 1) < ENOUGH:
            return "to_failure"
        longest = max(rif, key=lambda route: rif[route], default=None)
        return next((route for route in ROUTES if rif.get(route, 0) >= ENOUGH), longest)

    @property
    def validated(self) -> bool | None:
        """None without a test, and where a pass is withheld."""
        if self.measured:
            return self.measured.verdict.met
        if (route := self.decided_by) is None:
            return None
        return {"pass": True, "fail": False, "withheld": None}[outcome(self.rif[route], 1, self.slips)]

    @property
    def sentence(self) -> str:
        needed, route = Duration(self.equivalent.time, self.profile.unit), self.decided_by
        if route is None:
            return f"{self.name}: the mission equals {needed} of test. No test is given to set against it."
        length, rif = Duration(self.lengths[route], needed.unit), rif_text(self.rif[route])
        word = {True: "validated", False: "NOT validated", None: "NO VERDICT"}[self.validated]
        if self.measured:
            verdict = self.measured.verdict
            claim = (
                f"at most {show_fraction(verdict.fraction)} failed, with {show_fraction(verdict.confidence)} confidence"
            )
            shown = f"{show_rough(length.value, needed.unit, 3, math.floor)} against the "
            shown += f"{show_rough(needed.value, needed.unit, 3)} needed (RIF {rif})"
            if not verdict.bound:
                return f"{self.name}: {word} by the measured lives, which do not show {claim}. {verdict.basis}"
            return f"{self.name}: {word} by the measured lives, {shown}, for {claim}. {verdict.basis}"
        shown = f"{length} against the {needed} needed (RIF {rif})"
        if self.validated is None:
            return f"{self.name}: {word} from {ROUTES[route]}, {shown}, because {IMPLAUSIBLE}."
        return (
            f"{self.name}: {word} by {'passing ' * (self.validated and route != 'to_failure')}{ROUTES[route]}, {shown}."
        )

    def levels_of(self, state: int) -> str:
        return describe_levels({term.stress: float(self.profile.levels(term.stress)[state]) for term in self.terms})

    def state_name(self, state: int) -> str:
        return (self.profile.names[state] if self.profile.names else "") or self.levels_of(state)

    def as_json(self) -> dict[str, Any]:
        found = self.equivalent
        result = {
            "name": self.name,
            "model": {term.stress: term.law for term in self.terms},
            "coefficients": {term.stress: term.coefficient for term in self.terms},
            "test": self.test,
            "time_unit": self.profile.unit,
            "use_time": found.total,
            "test_time": found.time,
            "acceleration": found.acceleration,
            "effective_stress": found.effective_stress,
            "damage": found.damage.tolist(),
            "test_time_if_independent": found.if_independent,
            "test_time_if_averaged": found.if_averaged,
            "measured_life": self.measured.estimate if self.measured else None,
            "rif": self.rif,
            "decided_by": self.decided_by,
            "validated": self.validated,
            "requirement": self.measured.verdict if self.measured else None,
        }
        return dict(json_ready(result))


@dataclass(frozen=True)
class Verdict:
    name: str
    mechanisms: list[Assessment]
    notes: list[str]
    """What each file was taken to be, and how measured lives were used."""
    warnings: list[str]

    @property
    def validated(self) -> bool | None:
        """None if no mechanism falls short, but one has no test, or its pass is withheld."""
        verdicts = [mechanism.validated for mechanism in self.mechanisms]
        return False if False in verdicts else None if None in verdicts else True

    @property
    def sentence(self) -> str:
        if self.validated:
            return f"{self.name}: validated for every mechanism."
        names = ", ".join(each.name for each in self.mechanisms if each.validated is self.validated)
        return f"{self.name}: {'no verdict' if self.validated is None else 'NOT validated'} for {names}."

    def as_json(self) -> dict[str, Any]:
        mechanisms = [mechanism.as_json() for mechanism in self.mechanisms]
        shared = {"name": self.name, "validated": self.validated, "notes": self.notes, "warnings": self.warnings}
        return shared | {"mechanisms": mechanisms}


def rif_text(rif: float) -> str:
    """A RIF that falls short must not be rounded up to 1."""
    return plain(min(rif, 0.999) if rif < ENOUGH else rif, 3)


def judge(mission: Mission, file: Path | None, lives: Lives | None = None, hints: Hints = NO_HINTS) -> Verdict:
    """`file` is where the mission was read from, if it was."""
    folder = file.parent if file else Path()
    names = [mechanism.name for mechanism in mission.mechanisms]
    if len(set(names)) < len(names):
        raise InputError(f"{file}: two mechanisms have the same name. Rename one.")
    tested = mission.tested or (names[0] if len(names) == 1 else None)
    if tested not in names and (tested or lives is not None):
        hint = suggest(tested or "", names)
        raise InputError(f"{file}, tested: must name the mechanism that measured lives belong to. {hint}")
    assessments, notes, warnings = [], [], []
    for mechanism in mission.mechanisms:
        try:
            terms = parse_model(mechanism.model)
            profile, conditions, said, of_table = _profile_of(mission, mechanism, terms, folder, hints)
            in_units = mechanism.model_copy(update={"test": conditions.as_in_file(mechanism.test)})
            own = lives if mechanism.name == tested else None
            found = _assess(mission, in_units, terms, profile, own)
        except InputError as error:
            raise InputError(f'{file}, mechanism "{mechanism.name}": {error}' if file else str(error)) from None
        assessments.append(found)
        notes += [*said, *_on_lives(mission, found)]
        warnings += of_table
        doubts = [*found.slips, *_doubts(found), *(found.measured.warnings if found.measured else ())]
        warnings += [f"{mechanism.name}: {doubt}" if len(names) > 1 else doubt for doubt in doubts]
    # A column that one mechanism ignores may matter to another. One that all ignore was probably forgotten.
    modelled = [term.stress for each in assessments for term in each.terms]
    warnings += [
        f"The profile's {stress} varies, but no law says how it acts, so it is left out."
        for each in assessments
        for stress, levels in each.profile.stresses.items()
        if len(np.unique(levels)) > 1 and not any(same_stress(stress, other) for other in modelled)
    ]
    return Verdict(mission.name, assessments, list(dict.fromkeys(notes)), list(dict.fromkeys(warnings)))


def _profile_of(
    mission: Mission, mechanism: Mechanism, terms: Sequence[Term], folder: Path, hints: Hints
) -> ProfileTable:
    duration, use = mechanism.duration, mechanism.use
    is_whole = duration and all(any(same_stress(term.stress, stress) for stress in use) for term in terms)
    if table := mechanism.profile or (None if is_whole else mission.profile):
        found = read_profile(folder / table, duration, CYCLES if counts_cycles(terms) else "h", hints)
    elif duration and use:
        found = ProfileTable(Profile.checked([duration.value], {}, duration.unit), StressColumns(), [], [])
    else:
        raise InputError("Give a profile, or the use levels with their duration.")
    levels = dict(found.profile.stresses)
    for stress, level in use.items():
        if not any(same_stress(stress, term.stress) for term in terms):
            raise InputError(f"A use level is given for {stress}, but no law says how {stress} acts. Add one.")
        if any(same_stress(stress, column) for column in levels):
            raise InputError(f"The profile has its own levels of {stress}, so give no use level for it.")
        levels[stress] = np.full(len(found.profile.amounts), parse_level(stress, level))
    return found._replace(profile=replace(found.profile, stresses=levels))


def _assess(
    mission: Mission, mechanism: Mechanism, terms: list[Term], profile: Profile, lives: Lives | None
) -> Assessment:
    lengths: dict[Route, float] = {}
    for route in ROUTES:
        if length := getattr(mechanism, route):
            if length.unit != profile.unit:
                raise InputError(f"The profile counts in {profile.unit}, so {ROUTES[route]} cannot be {length}.")
            lengths[route] = length.value
    in_use = {term.stress: profile.levels(term.stress) for term in terms} | mechanism.use
    slips = list(dict.fromkeys(implausible(terms, in_use, {**mechanism.test})))
    measured = (
        None if lives is None else measure(mission, mechanism, terms, profile, lives, [IMPLAUSIBLE] * bool(slips))
    )
    if measured:
        terms = measured.terms
        lengths["extended" if measured.estimate is None else "to_failure"] = measured.length
    equivalent = reduce_profile(profile, terms, mechanism.test, mechanism.tampered_shape)
    if not max(lengths.values(), default=0) / equivalent.time < math.inf:
        raise InputError("The mission does next to no damage. Check the levels and the laws' parameters.")
    test = levels_for(terms, mechanism.test, "test")
    return Assessment(mechanism.name, terms, test, profile, equivalent, lengths, measured, slips)


def _on_lives(mission: Mission, found: Assessment) -> list[str]:
    if found.measured is None:
        return []
    if found.measured.estimate is None:
        return [f"{found.name}: no part has failed, so the time that the parts have passed counts as an extended test."]
    life, sides = show_rough(found.measured.estimate, found.profile.unit), show_sides(mission.confidence, 1)
    notes = [
        f"{found.name}: at the test's levels {show_fraction(mission.fraction)} fail in about {life}. The RIF uses the "
        "lower bound on the life, at the mission's levels."
    ]
    for term in found.terms:
        if bounds := found.measured.coefficient_bounds.get(term.stress):
            value, span = coefficient_text(term, term.coefficient or 0, bounds)
            notes.append(f"{found.name}: the lives give {LAWS[term.law].symbol} = {value} ({span}, {sides}).")
    return notes


def _doubts(found: Assessment) -> list[str]:
    if found.equivalent.acceleration < ENOUGH:
        return ["The test is milder than the mission, so it has to last longer than the mission does."]
    return []
