"""SUMO's FCD and E1 output in each form that SUMO writes, against the positions that its network gives."""

import re
import shutil

import pytest
from import_cases import case, run_sumo_tool, text_of

from cosim.errors import InputError

NETCONVERT = "netconvert -n road.nod.xml -e road.edg.xml -o road.net.xml"
SUMO = "sumo -n road.net.xml -r road.rou.xml -a loops.xml -e 400 --device.fcd.period 10"
LOOPS = "".join(
    f'<inductionLoop id="{edge}_{lane}" lane="{edge}_{lane}" pos="300" period="60" file="e1.EXT"/>'
    for edge in "ab"
    for lane in range(3)
)
OTHERS = (
    '<laneAreaDetector id="q" lane="a_0" pos="300" length="50" period="60" file="e2.EXT"/>'
    '<instantInductionLoop id="i" lane="a_0" pos="300" file="instant.EXT"/><edgeData id="d" file="edges.EXT"/>'
)


def simulated(folder, ending, options="", edges=str):
    """A motorway of the edges a and b, and a slow side road that joins it."""
    folder.mkdir(exist_ok=True)
    for file in case("fcd-side-road"):
        (folder / file.name).write_text(edges(file.read_text()))
    (folder / "loops.xml").write_text(f"<additional>{LOOPS}{OTHERS}</additional>".replace("EXT", ending))
    run_sumo_tool(folder, NETCONVERT)
    run_sumo_tool(folder, f"{SUMO} --fcd-output fcd.{ending} {options}")
    return folder


@pytest.fixture(scope="module")
def xml(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("xml"), "xml", "--fcd-output.distance")


def alone(file):
    """Away from its network."""
    return file.name, re.sub("(?s)<!--.*?-->", "", file.read_text())


def test_probes_alone_take_the_motorway_and_only_takes_the_side_road(imported, xml):
    result = imported(xml / "road.net.xml", probes=[xml / "fcd.xml"])
    assert result.says("from the edge a to the edge b", "2.5 km")
    assert result.report("through.0", 0)[0] == pytest.approx(5, abs=0.2)
    side = imported(xml / "road.net.xml", probes=[xml / "fcd.xml"], only={"edge": "side"})
    assert side.says("from the edge side") and side.report("joining.0", 0)[0] == pytest.approx(5, abs=0.2)


def test_a_long_side_road_does_not_replace_the_motorway(imported, tmp_path):
    folder = simulated(tmp_path / "long", "xml", edges=lambda text: text.replace('x="-700"', 'x="-4000"'))
    assert imported(probes=[folder / "fcd.xml"]).says("from the edge a to the edge b")


@pytest.mark.parametrize("options", ["", "--output.column-header plain", "--output.column-separator , -H"])
def test_csv_gives_what_xml_does(imported, xml, tmp_path, options):
    csv = simulated(tmp_path / "csv", "csv", options)
    first, second = (
        imported(folder / f"e1.{ending}", folder / "road.net.xml", folder / "loops.xml", folder / f"fcd.{ending}")
        for folder, ending in ((xml, "xml"), (csv, "csv"))
    )
    assert first.places() == second.places() and len(first.places()) == 2
    assert first.table("loops").equals(second.table("loops")) and first.table("probes").equals(second.table("probes"))
    assert second.summary.malformed == []


def test_a_mesoscopic_runs_csv(imported, tmp_path):
    folder = simulated(tmp_path / "meso", "csv", "--mesosim")
    result = imported(probes=[folder / "fcd.csv"])
    assert result.says("from the edge a to the edge b") and result.table("probes")["position_m"].max() > 2000


@pytest.mark.parametrize("repeats", [1, 400], ids=["small", "large"])
def test_a_position_on_a_lane_is_laid_on_the_network(imported, tmp_path, repeats):
    for file in case("sumo-csv-output"):
        shutil.copy(file, tmp_path)
    run_sumo_tool(tmp_path, NETCONVERT)
    header, _, rows = text_of("sumo-csv-output", "fcd.csv").partition("\n")
    content = f"{header}\n{rows}95.00;;;;;;\n" + "".join(rows.replace(";v", f";{n}w") for n in range(1, repeats))
    result = imported(tmp_path / "road.net.xml", probes=[content], units={"probe-position": "m"}, lanes=2)
    assert result.report("v0", 40) == [1010.1, 90] and result.table("probes")["vehicle"].nunique() == 3 * repeats
    assert result.summary.malformed == []


def test_a_distance_that_starts_afresh_on_each_edge_needs_the_network(imported, xml):
    for fcd in (*case("fcd-distance"), alone(xml / "fcd.xml")):
        with pytest.raises(InputError, match=r"starts afresh on each edge.*\.net\.xml"):
            imported(probes=[fcd], lanes=2)
    assert imported(xml / "road.net.xml", probes=[alone(xml / "fcd.xml")]).says("2.5 km")
    with pytest.raises(InputError, match="starts afresh with each 'lane'"):
        imported(probes=case("fcd-distance"), columns={"probe-position": "pos"}, units={"probe-position": "m"})


@pytest.mark.parametrize("first_m", [0, 7000])
def test_a_kilometrage_is_the_position_on_the_edges_that_have_one(imported, tmp_path, first_m):
    def counted(text):
        return text.replace('id="a"', f'id="a" distance="{first_m}"').replace(
            'id="b"', f'id="b" distance="{first_m + 1000}"'
        )

    folder = simulated(tmp_path / "counted", "xml", "--fcd-output.distance", counted)
    probes = imported(probes=[alone(folder / "fcd.xml")]).table("probes")
    assert probes.query("vehicle == 'through.0'")["position_m"].min() == pytest.approx(first_m + 5, abs=0.2)
    assert probes[probes["vehicle"].str.startswith("joining")]["position_m"].min() > first_m + 900
    assert not probes["vehicle"].str.contains("#").any()


@pytest.mark.parametrize("columns", [{}, {"probe-latitude": "y", "probe-longitude": "x"}])
def test_fcd_in_degrees(imported, columns):
    fcd, line = case("fcd-geo")
    with pytest.raises(InputError, match=r"longitude and latitude.*--centreline FILE"):
        imported(probes=[fcd], lanes=2)
    result = imported(probes=[fcd], centreline=line, lanes=2, columns=columns)
    assert [*result.report("v0", 0), *result.report("v0", 10)] == pytest.approx([68.7, 90, 318.7, 90], abs=0.1)


def test_fcd_in_metres_has_no_use_for_a_centreline(imported, xml):
    with pytest.raises(InputError, match="leave the option out"):
        imported(probes=[xml / "fcd.xml"], centreline=case("fcd-geo")[1])


@pytest.mark.parametrize("ending", ["xml", "csv"])
def test_other_outputs_are_refused_by_name(imported, tmp_path, ending):
    folder = simulated(tmp_path / "others", ending)
    for name, kind in (("e2", "lane area"), ("instant", "instant induction"), ("edges", "edge or lane data")):
        with pytest.raises(InputError, match=f"SUMO's {kind}"):
            imported(folder / f"{name}.{ending}")


def test_sumos_parquet_is_refused_by_name(imported, tmp_path):
    with pytest.raises(InputError, match="is a Parquet file"):
        imported(probes=[simulated(tmp_path / "parquet", "parquet") / "fcd.parquet"])
