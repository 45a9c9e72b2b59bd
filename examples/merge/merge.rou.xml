<?xml version="1.0" encoding="UTF-8"?>
<!-- SUMO's default car. Poisson arrivals; exp() takes vehicles per second. Demand ends at 2700 s. -->
<routes>
    <routeDistribution id="mainline">
        <route id="through" edges="approach upstream between merging downstream" probability="0.85"/>
        <route id="leaving" edges="approach upstream off_ramp" probability="0.15"/>
    </routeDistribution>
    <route id="joining" edges="feeder ramp_queue on_ramp merging downstream"/>
    <flow id="main0" route="mainline" begin="0" end="300" period="exp(0.6667)" departLane="best" departSpeed="avg"/> <!-- 2400 veh/h -->
    <flow id="ramp0" route="joining" begin="0" end="300" period="exp(0.1111)" departSpeed="avg"/> <!-- 400 veh/h -->
    <flow id="main1" route="mainline" begin="300" end="2100" period="exp(1.0556)" departLane="best" departSpeed="avg"/> <!-- 3800 veh/h -->
    <flow id="ramp1" route="joining" begin="300" end="2100" period="exp(0.4167)" departSpeed="avg"/> <!-- 1500 veh/h -->
    <flow id="main2" route="mainline" begin="2100" end="2700" period="exp(0.6667)" departLane="best" departSpeed="avg"/> <!-- 2400 veh/h -->
    <flow id="ramp2" route="joining" begin="2100" end="2700" period="exp(0.1111)" departSpeed="avg"/> <!-- 400 veh/h -->
</routes>
