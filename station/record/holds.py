"""Every reason why a device may be kept from its stress, in one table. The manual's table is generated from it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal


class Cause(StrEnum):
    """The values are what `status` and the window show."""

    WARMING = "waiting for its chamber"
    OUT_OF_BAND = "chamber out of band"
    WET = "devices may be getting wet"
    BAD_OUT_OF_BAND = "a bad reading while its chamber is out of band"
    DOOR_OPEN = "an interlock is open"
    NO_THERMOMETER = "its temperature cannot be read"
    EXTERNAL_OFF = "a supply that is set by hand is not at its level"
    BY_HAND = "waiting for a readout by hand"
    PAUSED = "paused by the operator"
    SWITCHED_OFF = "an output was found off or changed"
    POWER_LOST = "an instrument lost its settings"
    OUTAGE = "an instrument was silent too long"
    SET_UP_CHANGED = "a source does not keep its set-up"
    WRONG_LEVEL = "a source does not give its level"
    READOUT_FAILS = "a readout cannot be taken"
    DISCONNECTED = "most of a fixture reads open"
    SETPOINT_CHANGED = "a chamber's setpoint was changed"
    CHAMBER_BUSY = "a chamber runs a program of its own"
    CHAMBERS_SWAPPED = "two chambers may have changed places"
    INTERLOCK = "an interlock opened under bias"
    CHAMBER_FAULT = "a chamber is faulty or too hot"
    NOT_REACHED = "a chamber does not reach its climate"
    BEYOND_LIMIT = "a source was beyond the bench's limit"
    REFUSED = "an instrument refused a command"
    OVERLOAD = "a shared source is overloaded"


class Scope(StrEnum):
    """Whose bias goes off. Nothing outside it is touched."""

    SOCKET = "socket"
    SOURCE = "source"
    CELL = "cell"
    FIXTURE = "fixture"
    CHAMBER = "chamber"
    RUN = "run"


Clearing = Literal["itself", "person", "trip"]
"""A trip needs a person too. If it stops every device on test, it also ends the runner."""


@dataclass(frozen=True)
class Hold:
    scope: Scope
    cleared_by: Clearing
    event: str
    """The kind of event that announces it."""
    alert: Literal["outage", "trip"] | None
    when: str
    advice: str
    """What a person should do about it."""
    idles_chamber: bool = False

    @property
    def needs_a_person(self) -> bool:
        return self.cleared_by != "itself"


HOLDS = {
    Cause.WARMING: Hold(
        *(Scope.CHAMBER, "itself", "warming", None),
        when="A chamber is on its way to its climate, or soaking",
        advice="Wait.",
    ),
    Cause.OUT_OF_BAND: Hold(
        *(Scope.CHAMBER, "itself", "out of band", "outage"),
        when="A chamber has been out of its band for `grace`, or keeps leaving it",
        advice="Check its door, heater and water. Resume sends it its setpoint again.",
    ),
    Cause.WET: Hold(
        *(Scope.CHAMBER, "itself", "out of band", "outage"),
        when="The dew point reaches the devices' temperature. There is no grace",
        advice="Check the chamber. It is dried and soaked before moisture and bias return.",
    ),
    Cause.BAD_OUT_OF_BAND: Hold(
        *(Scope.SOCKET, "itself", "held", None),
        when="A device passes a limit while its chamber is out of band, or silent",
        advice="Wait. It is read again, and judged, once the chamber is back.",
    ),
    Cause.DOOR_OPEN: Hold(
        *(Scope.RUN, "itself", "interlock", "outage"),
        when="An interlock is open while no bias is on",
        advice="Close it. Nothing is switched on until then.",
    ),
    Cause.NO_THERMOMETER: Hold(
        *(Scope.CHAMBER, "itself", "sensor", "outage"),
        when="A thermocouple is open, or a temperature jumps, while nothing in the chamber is on",
        advice="Plug the board in, and close the chamber. Stress goes on after a soak.",
    ),
    Cause.EXTERNAL_OFF: Hold(
        *(Scope.SOURCE, "itself", "output off", "outage"),
        when="The monitor finds an external source off, or at another level",
        advice="Set it to the plan's level. The stress clock goes on as soon as it is there.",
    ),
    Cause.BY_HAND: Hold(
        *(Scope.CELL, "person", "readout", "outage"),
        when="A readout by hand is due",
        advice="Read the devices, and record the values with wearout enter or in the window.",
    ),
    Cause.PAUSED: Hold(
        *(Scope.RUN, "person", "paused", None),
        when="`wearout pause`",
        advice="Resume.",
    ),
    Cause.SWITCHED_OFF: Hold(
        *(Scope.CELL, "person", "output off", "outage"),
        when="An output is found off or at another level, as after its key was pressed",
        advice="Make sure that nobody is working on it, then resume.",
    ),
    Cause.POWER_LOST: Hold(
        *(Scope.CELL, "person", "output off", "outage"),
        when='An instrument has lost its settings, unless `after_power_loss = "continue"`',
        advice="Resume. It is set up again as it was at the start.",
    ),
    Cause.OUTAGE: Hold(
        *(Scope.CELL, "person", "outage", "outage"),
        when="An instrument gives no reading for `outage`. Its own bias goes off as soon as it answers",
        advice="Check its cable and power, then resume. Accept a spare by its name, or take its devices off.",
    ),
    Cause.SET_UP_CHANGED: Hold(
        *(Scope.SOURCE, "person", "instrument", "outage"),
        when="A source's range, terminals or the like are found changed three times in a row",
        advice="Find who or what changes them, then resume.",
    ),
    Cause.WRONG_LEVEL: Hold(
        *(Scope.SOURCE, "person", "instrument", "outage"),
        when="A source measures another level than it is set to, three times in a row",
        advice="Check its sense leads and its output, then resume.",
    ),
    Cause.READOUT_FAILS: Hold(
        *(Scope.SOCKET, "person", "readout", "outage"),
        when="A device does not come to the level of its readout or pre-test, three times in a row",
        advice="It may need longer to discharge than the plan waits. Resume to try again, or take it off.",
    ),
    Cause.DISCONNECTED: Hold(
        *(Scope.FIXTURE, "person", "disconnected", "outage"),
        when="Most of a fixture, and at least three devices, read open or only noise in two scans in a row",
        advice="Check its cable, then resume. Those that are still open then are judged, with a warning.",
    ),
    Cause.SETPOINT_CHANGED: Hold(
        *(Scope.CHAMBER, "person", "instrument", "outage"),
        when="A chamber's setpoint is changed at its panel. A higher one is set back at once",
        advice="Resume. It is set to the plan's climate again.",
    ),
    Cause.CHAMBER_BUSY: Hold(
        *(Scope.CHAMBER, "person", "instrument", "outage"),
        when="Somebody starts a chamber's own program, or puts it into manual mode. It is left alone",
        advice="End that at its panel, then resume.",
    ),
    Cause.CHAMBERS_SWAPPED: Hold(
        *(Scope.CHAMBER, "person", "instrument", "outage"),
        when="A chamber without a serial number answers with another one's setpoint. It is left alone",
        advice="Put the cables back, then resume. If they are right, resume with --accept and its name.",
    ),
    Cause.INTERLOCK: Hold(
        *(Scope.RUN, "trip", "trip", "trip"),
        when="An interlock opens while any bias is on, or is open as a run starts",
        advice="Close it, then resume.",
    ),
    Cause.CHAMBER_FAULT: Hold(
        *(Scope.CHAMBER, "trip", "trip", "trip"),
        when="A chamber flags a fault or passes the bench's limit, or its reading stays implausible for 3 s",
        advice="Mend it, then resume.",
        idles_chamber=True,
    ),
    Cause.NOT_REACHED: Hold(
        *(Scope.CHAMBER, "trip", "trip", "trip"),
        when="A chamber has not reached its climate in `reach_within`",
        advice="Check its door, heater and cooling, then resume.",
        idles_chamber=True,
    ),
    Cause.BEYOND_LIMIT: Hold(
        *(Scope.CELL, "trip", "trip", "trip"),
        when="A source is found beyond the bench's limit of voltage or current",
        advice="Find out why, then resume.",
    ),
    Cause.REFUSED: Hold(
        *(Scope.CELL, "trip", "trip", "trip"),
        when="An instrument refuses a setting, or a relay sticks",
        advice="Mend or replace it, then resume.",
    ),
    Cause.OVERLOAD: Hold(
        *(Scope.FIXTURE, "trip", "trip", "trip"),
        when="A shared source or pin is in compliance, and no relay can take the device that is to blame off it",
        advice="Check the fixture's wiring, or take devices off, then resume.",
    ),
}
