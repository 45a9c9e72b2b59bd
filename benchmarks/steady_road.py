"""A straight two-lane road in SUMO, full from the start and in steady traffic, so that only its size varies."""

import subprocess
from pathlib import Path

from cosim.sources.sumo.running.process import sumo_binary

FLOW_VEH_H = 2400
SPACING_M = 90  # on each lane, at about that flow


def write_steady_road(folder: Path, segments: int) -> Path:
    """Writes the scenario and SUMO's files of a road of so many segments, and returns the folder."""
    folder.mkdir()
    length_m = 500 * segments + 200
    standing = "".join(
        f'<vehicle id="{lane}.{position_m}" route="all" depart="0" departLane="{lane}" departPos="{position_m}" '
        'departSpeed="28"/>'
        for position_m in range(length_m - 50, 100, -SPACING_M)
        for lane in (0, 1)
    )
    files = {
        "road.nod.xml": f'<nodes><node id="a" x="0" y="0"/><node id="b" x="{length_m}" y="0"/></nodes>',
        "road.edg.xml": '<edges><edge id="road" from="a" to="b" numLanes="2" speed="33.33"/></edges>',
        "road.rou.xml": f'<routes><route id="all" edges="road"/>{standing}<flow id="in" route="all" begin="0" '
        f'end="1000000" period="exp({FLOW_VEH_H / 3600})" departLane="free" departSpeed="max"/></routes>',
        "road.sumocfg": '<configuration><n value="road.net.xml"/><r value="road.rou.xml"/></configuration>',
        "scenario.toml": '[sumo]\nconfig = "road.sumocfg"\nmainline = ["road"]\n'
        f"[road]\nstart_m = 100\nend_m = {length_m - 100}\n[loops]\nspacing_m = 1750\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    command = [str(sumo_binary("netconvert")), "-n", "road.nod.xml", "-e", "road.edg.xml", "-o", "road.net.xml"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder
