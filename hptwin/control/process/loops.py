"""The lower level: a PI controller with a lagging sensor and a valve of limited speed."""

from math import exp

from hptwin.control.equipment import Instruments


class Loop:
    """The valve opens when the reading is above the set point if `gain` is positive, and closes otherwise."""

    def __init__(self, set_point_c: float, reading_c: float, instruments: Instruments, dt: float) -> None:
        self.set_point_c, self.reading_c = set_point_c, reading_c
        self.valve = 0.0
        self.lag_s = instruments.sensor_lag.total_seconds()
        self._dt = dt
        self._travel = dt / instruments.valve_travel.total_seconds()
        self._catch_up = 1 - exp(-dt / self.lag_s) if self.lag_s else 1.0
        self._bias = self._gain = self._integral = self._wait_s = 0.0
        self._reset_s = 1.0

    def tune(self, bias: float, gain: float, reset_s: float) -> None:
        """`bias` is the position at which the loop is expected to settle."""
        self._integral *= bias / self._bias if self._bias else 0.0
        self._bias, self._gain, self._reset_s = bias, gain, reset_s

    def hold_integral(self) -> None:
        """At a start, the error that will pass by itself must not wind the integral up."""
        self._wait_s = 2 * self._reset_s

    def sense(self, temperature_c: float) -> None:
        """A first-order sensor (Eq. A7)."""
        self.reading_c += self._catch_up * (temperature_c - self.reading_c)

    def regulate(self) -> None:
        push = self._gain * (self.reading_c - self.set_point_c)
        wanted = self._bias + push + self._integral
        self._move(wanted)
        self._wait_s -= self._dt
        # While the valve cannot follow, the integral may only work against the excess.
        if self._wait_s <= 0 and (wanted - self.valve) * push <= 1e-12:
            self._integral += push * self._dt / self._reset_s

    def park(self, position: float) -> None:
        self._integral = 0.0
        self._move(position)

    def _move(self, wanted: float) -> None:
        self.valve = min(max(wanted, self.valve - self._travel, 0.0), self.valve + self._travel, 1.0)
