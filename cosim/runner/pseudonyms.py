"""Hides from the estimators what a probe's name gives away: `main0.2` is the third vehicle of the flow `main0`."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from estimators.estimate import Estimate
from estimators.observations import Observations
from estimators.streams import stream_key

# A silent probe is forgotten after one to two such periods, so that memory stays flat.
_MEMORY_S = 3600.0


@lru_cache(maxsize=4096)
def _pseudonym(seed: int, name: str) -> str:
    return f"{stream_key(seed, 'pseudonym', name):016x}"


class Pseudonyms:
    """Estimators know a probe by a hash of the seed and its name. Everything else keeps the source's names."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._names: dict[str, str] = {}  # by pseudonym
        self._older_names: dict[str, str] = {}
        self._period_end_s = -np.inf

    def hidden(self, observations: Observations) -> Observations:
        """Reports of one time are put in the order of their pseudonyms, as sources list them in order of departure."""
        reports = observations.probes
        if not len(reports):
            return observations
        names = reports.vehicle.tolist()
        pseudonym_of = {name: _pseudonym(self._seed, name) for name in set(names)}
        self._names.update((pseudonym, name) for name, pseudonym in pseudonym_of.items())
        reports = replace(reports, vehicle=np.array([pseudonym_of[name] for name in names]))
        return replace(observations, probes=reports[np.lexsort((reports.vehicle, reports.time_s))])

    def revealed(self, estimate: Estimate) -> Estimate:
        """Returns the estimate with the source's names on its platoons."""
        if not estimate.platoons:
            return estimate
        platoons = (
            replace(platoon, follower=self._name(platoon.follower), leader=self._name(platoon.leader))
            for platoon in estimate.platoons
        )
        return replace(estimate, platoons=tuple(platoons))

    def forget_silent(self, time_s: float) -> None:
        """Forgets the vehicles that have not reported for a long time."""
        if time_s >= self._period_end_s:
            self._older_names, self._names = self._names, {}
            self._period_end_s = time_s + _MEMORY_S

    def _name(self, pseudonym: str) -> str:
        return self._names.get(pseudonym) or self._older_names.get(pseudonym, pseudonym)
