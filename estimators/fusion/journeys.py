"""Where probes join, pass and leave: a sample of the flows that no station counts."""

import numpy as np

from estimators.arrays import Flags
from estimators.filters.ensemble import Readings, readings
from estimators.fusion.counters import Counted
from estimators.fusion.layout import Layout
from estimators.fusion.members import Members
from estimators.fusion.samples import ProbeSamples
from estimators.fusion.settings import TUNING

_RAMP_LENGTH_M = 150.0
_FEWEST_COUNTED = 4


class Journeys:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._last: dict[str, tuple[float, float, float]] = {}  # by vehicle: time, position and speed
        self._entrances_m = np.append(layout.faces_m[0], layout.ramps_m[layout.is_on_ramp])
        self._exits_m = layout.ramps_m[~layout.is_on_ramp]
        # Probes in this slot: that joined at each entrance, and that left at or drove past each exit.
        self._joined, self._exit_choices = np.zeros(len(self._entrances_m)), np.zeros((2, len(self._exits_m)))
        self._probes_counted = self._vehicles_counted = 0.0
        self._followed_s, self._reports = 0.0, 0.0

    def follow(self, probes: ProbeSamples, counted: Counted, end_s: float) -> None:
        layout, last = self._layout, self._last
        from_m, to_m = probes.first_position_m.copy(), probes.last_position_m
        columns = (probes.vehicle, to_m, probes.speed, probes.reports)
        for index, (vehicle, position_m, speed, reports) in enumerate(zip(*(c.tolist() for c in columns), strict=True)):
            if vehicle in last:
                seen_s, from_m[index], _ = last[vehicle]
                self._followed_s, self._reports = self._followed_s + end_s - seen_s, self._reports + reports
            elif self._reports:  # before that, probes appear that were on the road already
                entrance = self._entrances_m.searchsorted(from_m[index] + _RAMP_LENGTH_M / 3.0) - 1
                self._joined[entrance] += from_m[index] - self._entrances_m[entrance] < self._unseen_m(speed)
            last[vehicle] = end_s, position_m, speed

        trusted_m = layout.gates_m[self._trusted(counted)]
        self._probes_counted += float((trusted_m.searchsorted(to_m) - trusted_m.searchsorted(from_m)).sum())
        beyond_m = self._exits_m[:, None] + _RAMP_LENGTH_M / 3.0
        self._exit_choices[1] += ((from_m < beyond_m) & (to_m >= beyond_m)).sum(axis=1)

    def flow_readings(self, members: Members, counted: Counted, end_s: float) -> list[Readings]:
        """Probes that join against their share of the vehicles at the stations, and the share of them that leave."""
        layout, gates = self._layout, len(self._layout.gates)
        self._forget(end_s)
        joined, (left, stayed) = self._joined, self._exit_choices
        self._joined, self._exit_choices = np.zeros_like(joined), np.zeros_like(self._exit_choices)
        self._vehicles_counted += layout.slot_s * counted.flow[:gates][self._trusted(counted)].sum()
        entry_counted = gates > 0 and layout.gates[0] == 0 and counted.imposed[0]
        if (entry_counted and counted.imposed[gates:].all()) or not layout.settings.count_probes:
            return []

        used = ~counted.imposed[gates:][~layout.is_on_ramp] & (left + stayed > 0)
        shares, choices = members.ramp_rates[~layout.is_on_ramp][used], (left + stayed)[used]
        variance = np.maximum(shares.mean(axis=1), 0.05) / choices
        found = [readings(shares, left[used] / choices, variance, self._exits_m[used], TUNING.debt_reach_m)]
        if self._probes_counted >= _FEWEST_COUNTED:
            used = ~np.append(entry_counted, counted.imposed[gates:][layout.is_on_ramp])
            share = self._probes_counted / max(self._vehicles_counted, self._probes_counted)
            expected = share * layout.slot_s * np.vstack([members.inflow, members.ramp_rates[layout.is_on_ramp]])[used]
            variance = np.abs(expected.mean(axis=1)) + 0.01
            found.append(readings(expected, joined[used], variance, self._entrances_m[used], TUNING.debt_reach_m))
        return found

    def _forget(self, end_s: float) -> None:
        """A probe that has fallen silent just before an exit has taken it."""
        patience_s = self._layout.slot_s + 3.0 * self._interval_s()
        for vehicle in [vehicle for vehicle, last in self._last.items() if last[0] < end_s - patience_s]:
            _, position_m, speed = self._last.pop(vehicle)
            nearest = self._exits_m.searchsorted(position_m - _RAMP_LENGTH_M / 3.0)
            if nearest < len(self._exits_m):
                self._exit_choices[0, nearest] += self._exits_m[nearest] - position_m < self._unseen_m(speed)

    def _interval_s(self) -> float:
        """The usual time between two reports of a vehicle."""
        return self._followed_s / self._reports if self._reports else 60.0

    def _unseen_m(self, speed: float) -> float:
        return _RAMP_LENGTH_M + speed * self._interval_s()

    def _trusted(self, counted: Counted) -> Flags:
        gates = self._layout.gates
        return counted.measured[: len(gates)] & ~counted.rescaled & (gates > 0) & (gates < self._layout.cell_count)
