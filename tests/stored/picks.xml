<?xml version='1.0' encoding='utf-8'?>
<q:quakeml xmlns:refraction="urn:obspy-refraction:picks:1" xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
  <eventParameters publicID="smi:local/refraction/72549eccc0b029f3">
    <event publicID="smi:local/refraction/72549eccc0b029f3/shot/1">
      <preferredOriginID>smi:local/refraction/72549eccc0b029f3/shot/1/origin</preferredOriginID>
      <type>anthropogenic event</type>
      <origin publicID="smi:local/refraction/72549eccc0b029f3/shot/1/origin">
        <time>
          <value>1970-01-01T00:00:00.000000Z</value>
        </time>
        <latitude>
          <value>0.0</value>
        </latitude>
        <longitude>
          <value>0.0</value>
        </longitude>
        <comment>
          <text>The time and the epicentre are placeholders: picks count from the shot.</text>
        </comment>
      </origin>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/1">
        <time>
          <value>1970-01-01T00:00:00.010000Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R1" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>P</phaseHint>
        <evaluationMode>manual</evaluationMode>
        <refraction:row>[0, {"file": "-5.dat", "trace": 1, "record": 7, "channel": 1, "source_x": -5.0, "source_y": 0.0, "source_z": 99.9, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 0.0, "receiver_y": 0.0, "receiver_z": 100.0, "component": "Z", "first_sample_s": -0.01, "offset": 5.0, "phase": "P", "time_s": 0.01, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": true, "note": "007"}]</refraction:row>
      </pick>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/2">
        <time>
          <value>1970-01-01T00:00:00.022500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R2" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>3</phaseHint>
        <evaluationMode>automatic</evaluationMode>
        <refraction:row>[1, {"file": "-5.dat", "trace": 2, "record": 7, "channel": 2, "source_x": -5.0, "source_y": 0.0, "source_z": 99.9, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 10.0, "receiver_y": 0.0, "receiver_z": 100.2, "component": "Z", "first_sample_s": -0.01, "offset": 15.0, "phase": "3", "time_s": 0.0225, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": false, "note": "007"}]</refraction:row>
      </pick>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/3">
        <time>
          <value>1970-01-01T00:00:00.027500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R3" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>P</phaseHint>
        <evaluationMode>manual</evaluationMode>
        <refraction:row>[2, {"file": "-5.dat", "trace": 3, "record": 7, "channel": 3, "source_x": -5.0, "source_y": 0.0, "source_z": 99.9, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 20.0, "receiver_y": 0.0, "receiver_z": 100.4, "component": "Z", "first_sample_s": -0.01, "offset": 25.0, "phase": "P", "time_s": 0.0275, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": true, "note": "007"}]</refraction:row>
      </pick>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/4">
        <time>
          <value>1970-01-01T00:00:00.032500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R4" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>3</phaseHint>
        <evaluationMode>automatic</evaluationMode>
        <refraction:row>[3, {"file": "-5.dat", "trace": 4, "record": 7, "channel": 4, "source_x": -5.0, "source_y": 0.0, "source_z": 99.9, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 30.0, "receiver_y": 0.0, "receiver_z": 100.6, "component": "Z", "first_sample_s": -0.01, "offset": 35.0, "phase": "3", "time_s": 0.0325, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": false, "note": "007"}]</refraction:row>
      </pick>
    </event>
    <event publicID="smi:local/refraction/72549eccc0b029f3/shot/2">
      <preferredOriginID>smi:local/refraction/72549eccc0b029f3/shot/2/origin</preferredOriginID>
      <type>anthropogenic event</type>
      <origin publicID="smi:local/refraction/72549eccc0b029f3/shot/2/origin">
        <time>
          <value>1970-01-01T00:00:00.000000Z</value>
        </time>
        <latitude>
          <value>0.0</value>
        </latitude>
        <longitude>
          <value>0.0</value>
        </longitude>
        <comment>
          <text>The time and the epicentre are placeholders: picks count from the shot.</text>
        </comment>
      </origin>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/5">
        <time>
          <value>1970-01-01T00:00:00.032500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R1" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>P</phaseHint>
        <evaluationMode>manual</evaluationMode>
        <refraction:row>[4, {"file": "-5.dat", "trace": 5, "record": 7, "channel": 5, "source_x": 35.0, "source_y": 0.0, "source_z": 100.7, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 0.0, "receiver_y": 0.0, "receiver_z": 100.0, "component": "Z", "first_sample_s": -0.01, "offset": -35.0, "phase": "P", "time_s": 0.0325, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": true, "note": "007"}]</refraction:row>
      </pick>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/6">
        <time>
          <value>1970-01-01T00:00:00.027500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R2" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>3</phaseHint>
        <evaluationMode>automatic</evaluationMode>
        <refraction:row>[5, {"file": "-5.dat", "trace": 6, "record": 7, "channel": 6, "source_x": 35.0, "source_y": 0.0, "source_z": 100.7, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 10.0, "receiver_y": 0.0, "receiver_z": 100.2, "component": "Z", "first_sample_s": -0.01, "offset": -25.0, "phase": "3", "time_s": 0.0275, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": false, "note": "007"}]</refraction:row>
      </pick>
      <pick publicID="smi:local/refraction/72549eccc0b029f3/pick/7">
        <time>
          <value>1970-01-01T00:00:00.022500Z</value>
          <uncertainty>0.0005</uncertainty>
        </time>
        <waveformID networkCode="" stationCode="R3" locationCode="" channelCode="Z"></waveformID>
        <phaseHint>P</phaseHint>
        <evaluationMode>manual</evaluationMode>
        <refraction:row>[6, {"file": "-5.dat", "trace": 7, "record": 7, "channel": 7, "source_x": 35.0, "source_y": 0.0, "source_z": 100.7, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 20.0, "receiver_y": 0.0, "receiver_z": 100.4, "component": "Z", "first_sample_s": -0.01, "offset": -15.0, "phase": "P", "time_s": 0.0225, "error_s": 0.0005, "quality": 0.75, "reason": "", "manual": true, "note": "007"}]</refraction:row>
      </pick>
      <refraction:unpicked>[[7, {"file": "-5.dat", "trace": 8, "record": 7, "channel": 8, "source_x": 35.0, "source_y": 0.0, "source_z": 100.7, "source_depth": 1.5, "uphole_s": 0.003, "receiver_x": 30.0, "receiver_y": 0.0, "receiver_z": 100.6, "component": "Z", "first_sample_s": -0.01, "offset": -5.0, "phase": "3", "time_s": null, "error_s": 0.0005, "quality": 0.75, "reason": "dead", "manual": false, "note": "007"}]]</refraction:unpicked>
    </event>
  </eventParameters>
</q:quakeml>
