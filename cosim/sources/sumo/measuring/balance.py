"""Checks that vehicles are conserved, in each segment and step.

Vehicles are counted in cells: 0 lies before the road, 1 is its first segment, and the last lies after it.
"""

import numpy as np

from estimators.arrays import Ints


class VehicleBalance:
    """Sets the changes that routes and SUMO's events account for against the vehicles found on the lanes."""

    def __init__(self, segment_count: int) -> None:
        self._cell_count = segment_count + 2
        self._held = np.zeros(segment_count, int)  # at the step's start
        self._appeared_so_far = np.zeros(segment_count, int)
        self._vanished_so_far = np.zeros(segment_count, int)
        self._failures = 0
        self._first_failure = ""
        self._begin_step()

    def _begin_step(self) -> None:
        self._drives_begun = np.zeros(self._cell_count, int)
        self._drives_ended = np.zeros(self._cell_count, int)
        self.joined = [0] * self._cell_count  # from another road
        self.left = [0] * self._cell_count  # for another road
        self.appeared = [0] * self._cell_count
        self.vanished = [0] * self._cell_count

    def start_with_appeared(self) -> None:
        """Those that have appeared so far were there when the run began."""
        self._held = np.array(self.appeared[1:-1])
        self._begin_step()

    def drive(self, from_cell: int, to_cell: int) -> None:
        """Enters a vehicle's drive from one cell to another."""
        if from_cell != to_cell:
            self._drives_begun[from_cell] += 1
            self._drives_ended[to_cell] += 1

    def drive_all(self, from_cells: Ints, to_cells: Ints) -> None:
        """Enters the drives of many vehicles."""
        self._drives_begun += np.bincount(from_cells, minlength=self._cell_count)
        self._drives_ended += np.bincount(to_cells, minlength=self._cell_count)

    def close_step(self, held: Ints, time_s: float) -> Ints:
        """Takes the vehicles now in each segment, and returns how many crossed its downstream boundary."""
        crossings = np.cumsum(self._drives_begun - self._drives_ended)[:-1]
        joined, left, appeared, vanished = np.array([self.joined, self.left, self.appeared, self.vanished])[:, 1:-1]
        vehicles_in = crossings[:-1] + joined
        vehicles_out = crossings[1:] + left
        expected = self._held + vehicles_in - vehicles_out + appeared - vanished
        wrong = np.flatnonzero(held != expected)
        if wrong.size and not self._failures:
            first = wrong[0]
            self._first_failure = f"at {time_s:g} s, segment {first + 1} held {held[first]}, not {expected[first]}"
        self._failures += wrong.size
        self._held = held
        self._appeared_so_far += appeared
        self._vanished_so_far += vanished
        self._begin_step()
        return crossings[1:]

    @property
    def notes(self) -> list[str]:
        notes = []
        if self._appeared_so_far.any() or self._vanished_so_far.any():
            notes.append(
                f"Within the road, {_where(self._appeared_so_far, 'appeared')} and "
                f"{_where(self._vanished_so_far, 'vanished')}: trips began or ended there, or vehicles parked or were "
                "moved or removed. The true flow counts only what they drove."
            )
        if self._failures:
            notes.append(
                "The true flow may be wrong: vehicles in, out, appeared and vanished do not add up "
                f"in {self._failures} of the segments' steps. First, {self._first_failure}."
            )
        return notes


def _where(counts: Ints, verb: str) -> str:
    total, segment = counts.sum(), counts.argmax() + 1
    if total == 0:
        return f"no vehicle {verb}"
    place = f"in segment {segment}" if counts.max() == total else f"{counts.max()} in segment {segment}"
    return f"{total} {'vehicle' if total == 1 else 'vehicles'} {verb} ({place})"
