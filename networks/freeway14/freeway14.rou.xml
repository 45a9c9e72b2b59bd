<?xml version="1.0" encoding="UTF-8"?>
<!-- Poisson arrivals in periods of 10 minutes; exp() takes vehicles per second. -->
<routes>
    <routeDistribution id="mainline">
        <route id="mainline_through" edges="approach s1 s2 s3 s4 s5 s6 s7 s8 s9 s10 s11 s12 s13 s14 exit" probability="0.88"/>
        <route id="mainline_leaving" edges="approach s1 s2 s3 s4 s5 s6 s7 s8 s9 off_ramp" probability="0.12"/>
    </routeDistribution>
    <route id="joining" edges="on_ramp s7 s8 s9 s10 s11 s12 s13 s14 exit"/>
    <flow id="main0" type="traffic" route="mainline" begin="0" end="600" period="exp(0.33333)" departLane="best" departSpeed="max"/> <!-- 1200 veh/h -->
    <flow id="ramp0" type="traffic" route="joining" begin="0" end="600" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main1" type="traffic" route="mainline" begin="600" end="1200" period="exp(0.58333)" departLane="best" departSpeed="max"/> <!-- 2100 veh/h -->
    <flow id="ramp1" type="traffic" route="joining" begin="600" end="1200" period="exp(0.08333)" departLane="best" departSpeed="max"/> <!-- 300 veh/h -->
    <flow id="main2" type="traffic" route="mainline" begin="1200" end="1800" period="exp(0.83333)" departLane="best" departSpeed="max"/> <!-- 3000 veh/h -->
    <flow id="ramp2" type="traffic" route="joining" begin="1200" end="1800" period="exp(0.09722)" departLane="best" departSpeed="max"/> <!-- 350 veh/h -->
    <flow id="main3" type="traffic" route="mainline" begin="1800" end="2400" period="exp(0.88889)" departLane="best" departSpeed="max"/> <!-- 3200 veh/h -->
    <flow id="ramp3" type="traffic" route="joining" begin="1800" end="2400" period="exp(0.09722)" departLane="best" departSpeed="max"/> <!-- 350 veh/h -->
    <flow id="main4" type="traffic" route="mainline" begin="2400" end="3000" period="exp(0.81944)" departLane="best" departSpeed="max"/> <!-- 2950 veh/h -->
    <flow id="ramp4" type="traffic" route="joining" begin="2400" end="3000" period="exp(0.09722)" departLane="best" departSpeed="max"/> <!-- 350 veh/h -->
    <flow id="main5" type="traffic" route="mainline" begin="3000" end="3600" period="exp(0.52778)" departLane="best" departSpeed="max"/> <!-- 1900 veh/h -->
    <flow id="ramp5" type="traffic" route="joining" begin="3000" end="3600" period="exp(0.08333)" departLane="best" departSpeed="max"/> <!-- 300 veh/h -->
    <flow id="main6" type="traffic" route="mainline" begin="3600" end="4200" period="exp(0.25000)" departLane="best" departSpeed="max"/> <!-- 900 veh/h -->
    <flow id="ramp6" type="traffic" route="joining" begin="3600" end="4200" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main7" type="traffic" route="mainline" begin="4200" end="4800" period="exp(0.22222)" departLane="best" departSpeed="max"/> <!-- 800 veh/h -->
    <flow id="ramp7" type="traffic" route="joining" begin="4200" end="4800" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main8" type="traffic" route="mainline" begin="4800" end="5400" period="exp(0.22222)" departLane="best" departSpeed="max"/> <!-- 800 veh/h -->
    <flow id="ramp8" type="traffic" route="joining" begin="4800" end="5400" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main9" type="traffic" route="mainline" begin="5400" end="6000" period="exp(0.25000)" departLane="best" departSpeed="max"/> <!-- 900 veh/h -->
    <flow id="ramp9" type="traffic" route="joining" begin="5400" end="6000" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main10" type="traffic" route="mainline" begin="6000" end="6600" period="exp(0.69444)" departLane="best" departSpeed="max"/> <!-- 2500 veh/h -->
    <flow id="ramp10" type="traffic" route="joining" begin="6000" end="6600" period="exp(0.09722)" departLane="best" departSpeed="max"/> <!-- 350 veh/h -->
    <flow id="main11" type="traffic" route="mainline" begin="6600" end="7200" period="exp(0.77778)" departLane="best" departSpeed="max"/> <!-- 2800 veh/h -->
    <flow id="ramp11" type="traffic" route="joining" begin="6600" end="7200" period="exp(0.09722)" departLane="best" departSpeed="max"/> <!-- 350 veh/h -->
    <flow id="main12" type="traffic" route="mainline" begin="7200" end="7800" period="exp(0.47222)" departLane="best" departSpeed="max"/> <!-- 1700 veh/h -->
    <flow id="ramp12" type="traffic" route="joining" begin="7200" end="7800" period="exp(0.08333)" departLane="best" departSpeed="max"/> <!-- 300 veh/h -->
    <flow id="main13" type="traffic" route="mainline" begin="7800" end="8400" period="exp(0.25000)" departLane="best" departSpeed="max"/> <!-- 900 veh/h -->
    <flow id="ramp13" type="traffic" route="joining" begin="7800" end="8400" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main14" type="traffic" route="mainline" begin="8400" end="9000" period="exp(0.22222)" departLane="best" departSpeed="max"/> <!-- 800 veh/h -->
    <flow id="ramp14" type="traffic" route="joining" begin="8400" end="9000" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main15" type="traffic" route="mainline" begin="9000" end="9600" period="exp(0.25000)" departLane="best" departSpeed="max"/> <!-- 900 veh/h -->
    <flow id="ramp15" type="traffic" route="joining" begin="9000" end="9600" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main16" type="traffic" route="mainline" begin="9600" end="10200" period="exp(0.30556)" departLane="best" departSpeed="max"/> <!-- 1100 veh/h -->
    <flow id="ramp16" type="traffic" route="joining" begin="9600" end="10200" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
    <flow id="main17" type="traffic" route="mainline" begin="10200" end="10800" period="exp(0.33333)" departLane="best" departSpeed="max"/> <!-- 1200 veh/h -->
    <flow id="ramp17" type="traffic" route="joining" begin="10200" end="10800" period="exp(0.06944)" departLane="best" departSpeed="max"/> <!-- 250 veh/h -->
</routes>
