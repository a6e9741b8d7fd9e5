"""What every simulated chamber controller has: an oven, and sensors in it."""

from .instrument import SimulatedInstrument, Surroundings
from .thermal import Oven


class SimulatedChamber(SimulatedInstrument):
    """A power cut leaves its settings as they were: no source says otherwise for any of these controllers."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        settings = surroundings.settings
        self.oven = Oven(settings.simulation)
        self.has_humidity = settings.humidity or "humidity" not in settings.model_fields_set
        """True unless the bench file says `humidity = false`."""
        self.starts_running = settings.simulation.humidity is not None or settings.simulation.temperature != 23
        """A chamber that is simulated as hot or humid from the start is running."""
        self.starts_running |= settings.watch_only
        self.fahrenheit = settings.simulation.fahrenheit
        self._noise = surroundings.random("noise")

    def catch_up(self) -> None:
        self.oven.advance(self.surroundings.now())

    def sensed_temperature(self) -> float:
        """In °C. No controller's reading for a broken sensor is documented, so it is far down the scale."""
        self.catch_up()
        oven = self.oven
        return -273.0 if oven.sensor_open else oven.air + oven.sensor_error + self._noise.gauss(0, 0.03)

    def sensed_humidity(self) -> float:
        """In per cent."""
        self.catch_up()
        return min(100.0, 100 * self.oven.humidity * (1 + self._noise.gauss(0, 0.002)))

    def shown(self, celsius: float) -> float:
        return celsius * 9 / 5 + 32 if self.fahrenheit else celsius

    def meant(self, degrees: float) -> float:
        return (degrees - 32) * 5 / 9 if self.fahrenheit else degrees
