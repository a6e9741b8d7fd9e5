"""A device's time, worked out by hand."""

import math

from wearout.config.profile import Stage
from wearout.station.engine.leads import Leads
from wearout.station.engine.ledger import Air, ClimateWitness, Ledger, Levels

RIGHT = Air("confirmed", 125.0, is_right=True)
COLD, HOT = Air("doubtful", 80.0), Air("confirmed", 140.0, is_harsh=True)
FIVE_VOLTS = Levels(voltage=5.0)


def under_stress(*airs, is_declared=False):
    """From time 0, in a chamber that is read at each of these times."""
    witness = ClimateWitness(RIGHT, 0.0, 0.0)
    for time, air in airs:
        witness.see(time, air, trusted_until=time + 10, longest_gap=20)
    ledger = Ledger(witness, is_declared=is_declared)
    ledger.start(0.0, FIVE_VOLTS)
    return ledger


def spans_of(ledger):
    return [(span.start, span.end, span.evidence, span.levels.temperature) for span in ledger.outlook()[2]]


def test_the_time_around_a_cold_reading_is_doubtful():
    ledger = under_stress((10, RIGHT), (20, COLD), (30, COLD), (40, RIGHT), (50, RIGHT))
    ledger.confirm(50)
    assert (ledger.stress, ledger.doubt) == (20, 30)


def test_time_that_is_too_hot_counts_at_that_temperature():
    ledger = under_stress((10, RIGHT), (20, HOT), (30, RIGHT))
    ledger.confirm(30)
    assert (ledger.stress, ledger.doubt, ledger.harsh_time, ledger.harshest.temperature) == (30, 0, 20, 140)


def test_a_long_silence_of_the_chamber_is_doubtful_and_a_short_one_is_not():
    ledger = under_stress((15, RIGHT), (100, RIGHT))
    ledger.confirm(100)
    assert (ledger.stress, ledger.doubt) == (15, 85)


def test_nothing_is_booked_beyond_what_the_chamber_vouches_for():
    ledger = under_stress((10, RIGHT))
    ledger.confirm(60)
    assert (ledger.stress, ledger.doubt, ledger.age(60)) == (10, 0, 10)


def test_an_output_that_is_found_off_counts_until_it_was_last_seen_on():
    ledger = under_stress((10, RIGHT), (20, RIGHT))
    ledger.end(20, seen_until=12)
    assert (ledger.stress, ledger.doubt, ledger.is_running) == (12, 8, False)


def test_a_pause_is_in_no_span():
    ledger = Ledger(ClimateWitness(RIGHT))
    for start, end in ((0, 10), (40, 45)):
        ledger.start(start, FIVE_VOLTS)
        ledger.end(end)
    assert (ledger.stress, ledger.doubt) == (15, 0)


def test_a_bias_that_nothing_sees_counts_and_is_labelled():
    ledger = under_stress((10, RIGHT), is_declared=True)
    ledger.confirm(10)
    assert (ledger.stress, spans_of(ledger)) == (10, [(0, 10, "declared", 125)])


def test_its_memory_carries_it_into_another_process():
    ledger = Ledger(witness := ClimateWitness(RIGHT))
    ledger.start(0, FIVE_VOLTS)
    ledger.confirm(10)
    later = Ledger(witness, memory=ledger.memory())
    later.distrust(25)
    later.confirm(30)
    assert (later.stress, later.doubt, later.time_at(20), later.stopped_at) == (15, 15, 35, math.inf)


def test_the_time_between_two_readings_above_the_band_has_the_hotter_of_them():
    witness = ClimateWitness(Air("confirmed", 60.0, is_right=True), since=0.0, seen_at=0.0)
    for time, temperature in ((0, 60.0), (10, 75.0), (20, 65.0), (30, 60.0)):
        witness.see(time, Air("confirmed", temperature, is_harsh=temperature > 62), time + 20, 100)
    assert [(end, air.temperature) for end, air in witness.between(0, 35)] == [(20, 75), (30, 65), (35, 60)]


def test_a_return_from_noise_to_the_first_current_is_a_lead_and_a_new_rise_is_not():
    leads = Leads(latest=1e-12, peak_current=1e-6)
    assert [leads.is_back_from_noise(size, 0, 1e-10) for size in (1e-10, 1.2e-6, 1e-4)] == [False, True, False]


def test_a_breakdown_at_a_step_leaps_further_than_the_steepest_law():
    leads = Leads(latest=1e-9)
    leads.change_stress(Stage(5.0, 25.0, 60.0), Stage(5.5, 25.0, 60.0), noise_floor=1e-12)
    # A tenth more voltage gives at most 1.1 ** 30, or 17 times the current.
    assert [leads.has_leapt(size, 0, jump=3) for size in (40e-9, 60e-9)] == [False, True]
    leads.learn(10e-9, 0, 100.0)
    assert not leads.has_leapt(1e-3, 0, jump=3), "from here on the criterion sees it"
