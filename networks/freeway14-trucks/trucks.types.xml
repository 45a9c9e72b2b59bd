<?xml version="1.0" encoding="UTF-8"?>
<routes>
    <!-- van Lint et al. (2008), table 1. A stopping distance is length plus minGap; speeds are in m/s. -->
    <vTypeDistribution id="traffic">
        <vType id="car" probability="0.75" length="5" minGap="2.5" tau="1.2"/>
        <vType id="van" probability="0.15" vClass="delivery" length="7.5" minGap="2.5" tau="1.4" desiredMaxSpeed="27.78"/>
        <vType id="truck" probability="0.10" vClass="truck" length="15.5" minGap="2.5" tau="1.8" desiredMaxSpeed="23.61"/>
    </vTypeDistribution>
</routes>
