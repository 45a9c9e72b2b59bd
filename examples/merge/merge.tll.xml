<?xml version="1.0" encoding="UTF-8"?>
<!-- Green for a day, unless a controller cuts it short. Red then lasts until the controller starts the next green. -->
<tlLogics>
    <tlLogic id="meter" type="static" programID="0" offset="0">
        <phase duration="86400" state="G"/>
        <phase duration="2" state="y"/>
        <phase duration="86400" state="r"/>
    </tlLogic>
</tlLogics>
