"""Small SUMO networks, built with SUMO's own netconvert."""

import subprocess

from cosim.sources.sumo.running.process import sumo_binary

QUEUE_DURATION_S = 600


def netconvert(folder, nodes, edges, *options):
    """`nodes` maps a name to (x, y) or (x, y, type); `edges` maps a name to (from, to, lanes, m/s, more attributes)."""
    node_lines = [
        f'<node id="{name}" x="{x}" y="{y}" type="{kind[0] if kind else "priority"}"/>'
        for name, (x, y, *kind) in nodes.items()
    ]
    edge_lines = [
        f'<edge id="{name}" from="{start}" to="{end}" numLanes="{lanes}" speed="{speed}" {" ".join(more)}/>'
        for name, (start, end, lanes, speed, *more) in edges.items()
    ]
    (folder / "n.nod.xml").write_text(f"<nodes>{''.join(node_lines)}</nodes>")
    (folder / "n.edg.xml").write_text(f"<edges>{''.join(edge_lines)}</edges>")
    command = [sumo_binary("netconvert"), "-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "road.net.xml", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def write_short_road(folder):
    """2 km with both ramps and a lane drop, under a demand that builds a queue within minutes."""
    nodes = {
        **{"A": (-300, 0), "B": (0, 0), "C": (600, 0, "zipper"), "D": (1100, 0), "E": (1600, 0), "F": (2400, 0)},
        **{"R": (300, -60), "X": (1400, -60)},
    }
    edges = {
        **{"in": ("A", "B", 2, 30), "a": ("B", "C", 2, 30), "b": ("C", "D", 2, 30), "c": ("D", "E", 2, 30)},
        **{"d": ("E", "F", 1, 14), "on": ("R", "C", 1, 20), "off": ("D", "X", 1, 20)},
    }
    netconvert(folder, nodes, edges)
    flows = (("through", "in a b c d", 0.85), ("leaving", "in a b off", 0.08), ("joining", "on b c d", 0.1))
    (folder / "road.rou.xml").write_text(
        "<routes>"
        + "".join(
            f'<flow id="{name}" begin="0" end="900000" period="exp({rate})" departLane="free" departSpeed="max">'
            f'<route edges="{route}"/></flow>'
            for name, route, rate in flows
        )
        + "</routes>"
    )
    (folder / "road.sumocfg").write_text(
        '<configuration><net-file value="road.net.xml"/><route-files value="road.rou.xml"/></configuration>'
    )
    (folder / "scenario.toml").write_text(
        """name = "short"
duration_s = 200
warmup_s = 60
stations = [
    { name = "entry", position_m = 0 },
    { name = "queue", position_m = 1400 },
    { name = "on", ramp = "on" },
    { name = "off", ramp = "off" },
]
[sumo]
config = "road.sumocfg"
mainline = ["a", "b", "c", "d"]
[road]
end_m = 2000
segment_length_m = 400
scored_to = 4
"""
    )
    return folder
