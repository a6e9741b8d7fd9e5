"""What the operator can do with a run. Whatever touches it goes through a `wearout` command."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QWidget

from ....config.errors import counted, listed
from ....config.fields import Measured
from ...record.holds import Cause
from ...record.schema import ENDED_STATES, LIVE_STATES, DeviceRecord, out_of_reach
from ...results.findings import Finding, Treatment
from ...results.symbols import with_symbols
from ...results.troubles import awaiting_readout, can_be_reopened, is_on_test, troubles_of
from ..background import Commands, Reply
from ..dialogs import TOML_FILES, Field, Question, ask, choose_file, tell
from ..selection import Selection
from ..settings import Settings
from ..widgets import button, shortcut
from .handing_on import HandingOn
from .readout_form import ReadoutForm, Typed
from .snapshots import Snapshot
from .trial_criterion import TrialCriterion

_OPTIONS = re.compile(r"(resume with|Add) --(anyway|accept .*?)(?=\.(\s|$))")
_TREATMENTS: dict[str, Treatment] = {
    "Keep: its life counts as recorded": "keep",
    "Censor: it ended for another cause": "censor",
    "Exclude: leave it out of every fit": "exclude",
}


def _duration_problem(text: str) -> str:
    try:
        Measured(("s",), "positive").parse(text)
    except ValueError as error:
        return str(error)
    return ""


def _offers_to_accept(reply: Reply, instrument: str) -> bool:
    is_named = re.search(rf"(?<!\w){re.escape(instrument)}(?!\w)", reply.problem)
    return f"--accept {instrument}." in reply.problem or bool(is_named and "--accept and its name" in reply.problem)


class RunActions(QObject):
    done = Signal(str)
    """With what to say of it."""

    def __init__(
        self, page: QWidget, commands: Commands, settings: Settings, selection: Selection, trial: TrialCriterion
    ) -> None:
        super().__init__(page)
        self._page, self._commands, self._selection = page, commands, selection
        self.handing_on = HandingOn(page, settings, trial, self._command)
        trial.keep_wanted.connect(lambda: self.handing_on.keep_criterion(self.run))
        self._run: Snapshot | None = None
        self._under_way: set[str] = set()
        self._typed: Typed = {}
        """Of a readout by hand that is not yet recorded, so that closing its form loses nothing."""
        self.all: dict[str, QAction] = {}
        for name, text, keys, act in (
            ("enter", "Enter the readout…", "Ctrl+I", self._enter),
            ("pause", "Pause…", "Ctrl+P", self._pause),
            ("resume", "Resume…", "Ctrl+R", self._resume),
            ("stop", "Stop…", "Ctrl+.", self._stop),
            ("extend", "Extend…", "Ctrl+E", self._extend),
            ("take-off", "Take off…", "Ctrl+T", self._take_off),
            ("note", "Add a note…", "Ctrl+M", self._note),
            ("finding", "Enter a finding…", "Ctrl+F", self._finding),
            ("export", "Export…", "Ctrl+Shift+E", lambda: self.handing_on.export(self.run)),
            ("report", "Make the report…", "Ctrl+Shift+R", lambda: self.handing_on.report(self.run)),
        ):
            self.all[name] = shortcut(page, text, keys, act)
            self.all[name].setEnabled(False)
        selection.changed.connect(self._offer)

    def show_run(self, run: Snapshot) -> None:
        self._run = run
        self._offer()

    @property
    def run(self) -> Snapshot:
        assert self._run
        return self._run

    @property
    def can_resume_trip(self) -> bool:
        run = self.run
        return run.progress.state == "tripped" and run.path.is_dir() and can_be_reopened(run.devices, "resume")

    @property
    def can_reopen(self) -> bool:
        run = self.run
        return run.progress.state in ENDED_STATES and run.path.is_dir() and can_be_reopened(run.devices, "extend")

    def _is_tripped(self, device: DeviceRecord) -> bool:
        return self.can_resume_trip and device.memory.get("reopens") == "resume"

    def _waits_for_a_person(self) -> bool:
        causes = {cause for causes in self.run.progress.holds.values() for cause in causes}
        return bool(causes - {Cause.WARMING, Cause.BAD_OUT_OF_BAND, Cause.BY_HAND})

    def _selected(self) -> list[DeviceRecord]:
        return [self.run.devices[position] for position in sorted(self._selection.devices)]

    def _offer(self) -> None:
        state, selected = self.run.progress.state, self._selected()
        is_live, is_open = state in LIVE_STATES, state not in ENDED_STATES
        allowed = {
            "enter": is_open and bool(awaiting_readout(self.run.progress, self.run.devices)),
            "pause": is_live and not any(Cause.PAUSED in causes for causes in self.run.progress.holds.values()),
            "resume": state == "interrupted" or self.can_resume_trip or (is_live and self._waits_for_a_person()),
            "stop": is_open,
            "extend": is_open or self.can_reopen,
            "take-off": len(selected) == 1 and (is_on_test(selected[0]) if is_open else self._is_tripped(selected[0])),
            "note": self.run.path.is_dir(),
            "finding": bool(selected),
        }
        for name, action in self.all.items():
            action.setEnabled(allowed.get(name, True) and name not in self._under_way)

    def _command(
        self,
        activity: str,
        name: str,
        *rest: object,
        said: str = "",
        then: Callable[[Reply], object] = lambda reply: None,
        refused: Callable[[Reply], object] | None = None,
    ) -> None:
        """`rest` is the options, then `--` and any further arguments, so that no text can pass for an option."""

        def answered(reply: Reply) -> None:
            self._under_way.discard(name)
            self._offer()
            self.done.emit((said or reply.output.strip().rpartition("\n")[2]) if reply.ok else "")
            if reply.ok:
                then(reply)
            elif refused:
                refused(reply)
            else:
                tell(self._page, f"{activity} did not work", reply.problem)

        split = rest.index("--") if "--" in rest else len(rest)
        self._under_way.add(name)
        self._offer()
        self._commands.start(activity, [name, *rest[:split], "--", self.run.path, *rest[split + 1 :]], answered)

    def _enter(self) -> None:
        for form in self._page.findChildren(ReadoutForm):
            form.reject()
        ReadoutForm(
            self._page, self.run, self._typed, partial(self._command, "Recording the readout", "enter")
        ).present()

    def _pause(self) -> None:
        text = f"The bias goes off and the stress clock stops, until you resume.{out_of_reach(self.run.info.cells)}"
        question = ask(self._page, "Pause the test?", text, "Pause", lambda: self._command("Pausing", "pause"))
        # It only switches off, and whoever presses Enter here may open the door next.
        question.confirm.setDefault(True)

    def _resume(self) -> None:
        def with_bench(bench: Path) -> None:
            self._ask_to_resume(f"It goes on with the instruments of {bench}.", f"--bench={bench}")

        def choose_bench() -> None:
            question.reject()
            choose_file(self._page, "The bench as it is now", self.run.path.parent, TOML_FILES, with_bench)

        troubles = [
            trouble for trouble in troubles_of(self.run.info, self.run.progress, self.run.devices) if trouble.calls
        ]
        question = self._ask_to_resume("\n".join(map(str, troubles)))
        if self.run.progress.state not in LIVE_STATES:
            about = "If an instrument has another address now, or a spare stands in for it"
            question.buttons.insertWidget(0, button("With another bench…", choose_bench, about=about))

    def _ask_to_resume(self, preface: str, *options: str, verb: str = "Resume") -> Question:
        def refused(reply: Reply) -> None:
            """What the command would let a person overrule by an option is asked here instead."""
            further = [f"--accept={name}" for name in self.run.info.instruments if _offers_to_accept(reply, name)]
            further += ["--anyway"] * ("--anyway" in reply.problem)
            if further := [option for option in further if option not in options]:
                problem = _OPTIONS.sub("go on here", reply.problem)
                self._ask_to_resume(problem, *options, *further, verb="Go on all the same")
            else:
                tell(self._page, "Resuming did not work", reply.problem)

        text = "The devices that are still on test will be energised. Make sure that nobody is touching the fixture."
        resume = partial(self._command, "Resuming", "resume", "--detach", *options, refused=refused)
        return ask(self._page, "Resume the test?", with_symbols(f"{preface}\n\n{text}".strip()), verb, resume)

    def _stop(self) -> None:
        count = sum(map(is_on_test, self.run.devices))
        off = out_of_reach(self.run.info.cells).strip() or "Everything is switched off."
        text = f"The run ends with {counted(count, 'device')} still on test. {off}"
        ask(self._page, "Stop the test?", text, "Stop the test", lambda: self._command("Stopping", "stop"))

    def _extend(self) -> None:
        has_ended = self.run.progress.state in ENDED_STATES

        def extended(reply: Reply) -> None:
            if has_ended:
                self._ask_to_resume("The test is extended. Its survivors must be in the sockets that they had.")

        def extend(time: str) -> None:
            self._command("Extending", "extend", f"--by={time}", then=extended)

        field = Field("More stress time", hint="such as 100 h", problem=_duration_problem)
        reopening = "The run is opened again for its survivors. Nothing is switched on until you resume it."
        text = reopening if has_ended else "For every device that is still on test."
        ask(self._page, "Extend the test", text, "Extend", extend, field)

    def _take_off(self) -> None:
        device = self._selected()[0]
        name = device.name

        def take_off(reason: str) -> None:
            self._command(f"Taking off {name}", "take-off", f"--reason={reason}", "--", name, then=taken_off)

        def taken_off(reply: Reply) -> None:
            # Such as that it is still under bias, which a line at the foot of the window would not say loudly enough.
            if "STAYS UNDER BIAS" in reply.output or out_of_reach([self.run.cell_of(device)]):
                tell(self._page, f"{name} may still have bias", reply.output.strip())

        text = "Its test ends for good. Unless it has failed, it counts as a survivor of its last good reading."
        ask(self._page, f"Take {name} off the test?", text, "Take it off", take_off, Field("Reason"))

    def _note(self) -> None:
        def add(note: str) -> None:
            self._command("Adding the note", "note", "--", note)

        ask(self._page, "Add a note", "It goes into the run's events, with the time.", "Add", add, Field("Note"))

    def _finding(self) -> None:
        names = [device.name for device in self._selected()]

        def record(mode: str, treatment: str, reason: str) -> None:
            treat, said = _TREATMENTS[treatment], f"The finding is recorded for {listed(names)}."
            options = [f"--mode={mode}", f"--reason={reason}", *[f"--{treat}"] * (treat != "keep")]
            options = options if mode or reason else ["--withdraw"]
            self._command("Recording the finding", "finding", *options, "--", *names, said=said)

        known = self.run.findings.get(names[0], Finding(names[0]))
        treated = next(words for words, treatment in _TREATMENTS.items() if treatment == known.treat)
        fields = (
            Field("Failure mode", known.mode or "", "such as gate oxide short", required=False),
            Field("In fits", treated, choices=list(_TREATMENTS)),
            Field("Reason", known.reason, "needed to censor or exclude", required=False),
        )

        def problem(mode: str, treatment: str, reason: str) -> str:
            return "That changes every fit, so it needs a reason." * (_TREATMENTS[treatment] != "keep" and not reason)

        text = "What failure analysis found. It is kept beside the readings, which stay as they are."
        ask(self._page, f"Finding for {listed(names)}", text, "Record", record, *fields).problem_with_all = problem
