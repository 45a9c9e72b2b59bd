"""Reading ramps.csv back, as it was written or as a user has edited it."""

import pytest

from cosim.errors import InputError
from cosim.scenario import load_scenario
from cosim.sources.recorded import read_ramps

LOOPS = "time,station,km,vph\n0,A,1,900\n60,A,1,900\n"
EDITED = "time_s;station;interval_s;kind;position_m;flow_veh_h\n120;r;60;On;1200,5;300\n60;r;60;on;1200,5;240\n"


def test_a_scenario_without_ramps_has_none(imported):
    probes = "vehicle,time,position_m,speed_km_h\n" + "".join(f"a,{t},{25 * t},90\n" for t in range(20))
    for scenario in (imported(LOOPS).scenario(), imported(probes=[probes]).scenario(), load_scenario("freeway14")):
        assert read_ramps(scenario) == []


def test_a_file_that_a_spreadsheet_saved(imported):
    result = imported(LOOPS)
    (result.folder / "ramps.csv").write_text(EDITED)
    (ramp,) = read_ramps(result.scenario())
    assert (ramp.name, ramp.kind, ramp.position_m, ramp.lanes) == ("r", "on", 1200.5, None)
    assert (ramp.time_s.tolist(), ramp.flow_veh_h.tolist()) == ([60, 120], [240, 300])


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("60;s;60;both;900;1", "kind must be on or off"),
        ("60;r;60;on;1200,5;1", "repeats an earlier line"),
        ("180;r;60;off;1200,5;1", "gives this ramp another kind"),
    ],
)
def test_a_wrong_line_is_named(imported, line, cause):
    result = imported(LOOPS)
    (result.folder / "ramps.csv").write_text(EDITED + line)
    with pytest.raises(InputError, match=f"line 4: {cause}"):
        read_ramps(result.scenario())
