"""`fusion`: loops and probes through a kinematic wave model. docs/methods/fusion.md explains the whole."""
