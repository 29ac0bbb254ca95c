<?xml version="1.0" encoding="utf-8"?>
<service>
  <short>Nearwave</short>
  <description>Discovery, pairing and sharing with nearby devices, also by Quick Share.</description>
  <port protocol="tcp" port="21770"/>
  <port protocol="tcp" port="21772"/>
  <port protocol="udp" port="21770"/>
  <include service="mdns"/>
</service>
