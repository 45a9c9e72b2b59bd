"""Shows the truth and an estimate beside the road in sumo-gui. It only draws: the traffic is the same without it."""

from cosim.sources.sumo.overlay.live import Overlay

__all__ = ["Overlay"]
