"""Passes on the stations that a member's own check names, once that has lasted."""

from collections.abc import Mapping

from estimators.blend.places import Places
from estimators.estimate import Estimate, Suspect
from estimators.learned.check_network import FAULTS, IS_STUCK

_CHECKERS = ("learned", "fusion")  # the first that works is heard, as they share most of their check
_LASTING_STEPS = 4
_STUCK = FAULTS[IS_STUCK - 1]


class MemberSuspects:
    """Gathers the stations that the members distrust.

    They serve from the first minutes on, and for faults that are no steady change, such as a stuck station.
    """

    def __init__(self, places: Places) -> None:
        self._places = places
        self._steps: dict[str, int] = {}  # for which each has been named

    def lasting(self, estimates: Mapping[str, Estimate], is_coarse: bool) -> list[Suspect]:
        """Returns the suspects that have been named for some steps.

        A silent station is not among them: it has no readings to distrust.

        In coarse readings of a real road, the built-in check takes ramps for miscounts. It is then believed only of a
        stuck station.
        """
        checker = next((name for name in _CHECKERS if name in estimates), None)
        named = [] if checker is None else list(estimates[checker].suspects)
        if is_coarse:
            named = [suspect for suspect in named if suspect.reason.endswith(_STUCK)]
        named += [suspect for name, each in estimates.items() if name not in _CHECKERS for suspect in each.suspects]
        places = self._places
        silent = {name for name, overdue_s in zip(places.names, places.overdue_s, strict=False) if overdue_s}
        heard = {suspect.station: suspect for suspect in named if suspect.station not in silent}
        self._steps = {name: self._steps.get(name, 0) + 1 for name in heard}
        return [suspect for name, suspect in heard.items() if self._steps[name] >= _LASTING_STEPS]
