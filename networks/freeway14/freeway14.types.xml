<?xml version="1.0" encoding="UTF-8"?>
<routes>
    <!-- SUMO's default car. -->
    <vTypeDistribution id="traffic">
        <vType id="car"/>
    </vTypeDistribution>
</routes>
